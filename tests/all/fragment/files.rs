//! How the backend starts, and serves the built page.

use std::time::Duration;

use reqwest::Response;
use tokio::time::timeout;

use super::*;
use crate::common::{client, process::run};

async fn get(site: &Site, path: &str) -> Response {
    client().get(site.url(path)).send().await.unwrap()
}

fn navigate(site: &Site, path: &str) -> reqwest::RequestBuilder {
    client().get(site.url(path)).header("accept", "text/html,application/xhtml+xml,*/*;q=0.8")
}

#[tokio::test]
async fn the_page_is_served_to_anyone_and_in_any_frame() {
    let page = get(&Site::start().await, "/?projectId=pa&extensionInstanceId=a").await;
    assert_eq!(page.status(), 200);
    assert!(!page.headers().contains_key("x-frame-options"));
    assert!(!page.headers().contains_key("content-security-policy"));
}

#[tokio::test]
async fn the_page_is_never_cached() {
    let site = Site::start().await;
    for path in ["/", "/index.html"] {
        let page = get(&site, path).await;
        assert_eq!(page.headers()["cache-control"], "no-store");
        assert_eq!(page.text().await.unwrap(), PAGE);
    }
}

/// An image with fixed file times gives each deployment's page the same date.
#[tokio::test]
async fn a_new_page_is_sent_whatever_the_date_of_the_browsers_copy() {
    let site = Site::start().await;
    std::fs::write(site.folder.path().join("dist/index.html"), "the next deployment").unwrap();
    for path in ["/", "/index.html", "/project/p"] {
        let again = navigate(&site, path).header("if-modified-since", "Fri, 01 Jan 2100 00:00:00 GMT");
        assert_eq!(again.send().await.unwrap().text().await.unwrap(), "the next deployment");
    }
}

#[tokio::test]
async fn at_any_path_the_pages_base_leads_to_the_root() {
    let site = Site::start().await;
    for path in
        ["/project", "/project/p-1?a=/b/c", "/project/p/", "/domain/shop.example/dns", "/a%2Fb//c", "/assets"]
    {
        let page = navigate(&site, path).send().await.unwrap();
        assert_eq!(page.headers()["cache-control"], "no-store");
        let page = page.text().await.unwrap();
        let base = page.split('"').nth(1).unwrap();
        let behind_proxy = reqwest::Url::parse(&format!("https://host.example/prefix{path}")).unwrap();
        assert_eq!(behind_proxy.join(base).unwrap().as_str(), "https://host.example/prefix/", "{path}");
    }
}

#[tokio::test]
async fn a_missing_file_or_route_for_data_is_not_answered_with_the_page() {
    let site = Site::start().await;
    for path in ["/api/unknown", "/assets/index-gone.js"] {
        assert_eq!(navigate(&site, path).send().await.unwrap().status(), 404, "{path}");
    }
    for path in ["/favicon.ico", "/project/assets/index-1a2b3c.js", "/data"] {
        assert_eq!(get(&site, path).await.status(), 404, "{path}");
    }
}

#[tokio::test]
async fn a_hashed_file_is_cached_for_good() {
    let site = Site::start().await;
    let file = get(&site, SCRIPT_PATH).await;
    let again =
        client().get(site.url(SCRIPT_PATH)).header("if-modified-since", &file.headers()["last-modified"]);
    let unchanged = again.send().await.unwrap();
    assert_eq!(unchanged.status(), 304);
    for response in [&file, &unchanged] {
        assert_eq!(response.headers()["cache-control"], "public, max-age=31536000, immutable");
    }
    assert_eq!(file.text().await.unwrap(), script());
}

/// During a deployment, an old replica can be asked for a new file.
#[tokio::test]
async fn a_missing_file_is_not_cached() {
    let missing = get(&Site::start().await, "/assets/index-new.js").await;
    assert_eq!(missing.status(), 404);
    assert_eq!(missing.headers()["cache-control"], "no-store");
}

#[tokio::test]
async fn nothing_is_compressed_while_serving() {
    let site = Site::start().await;
    let file =
        client().get(site.url(SCRIPT_PATH)).header("accept-encoding", "gzip, br").send().await.unwrap();
    assert!(!file.headers().contains_key("content-encoding"));
    assert_eq!(file.text().await.unwrap(), script());
}

#[tokio::test]
async fn a_file_that_the_build_has_compressed_is_sent_so() {
    let site = Site::start().await;
    std::fs::write(site.folder.path().join(format!("dist{SCRIPT_PATH}.gz")), PAGE).unwrap();
    let file = client().get(site.url(SCRIPT_PATH)).header("accept-encoding", "gzip").send().await.unwrap();
    assert_eq!(file.headers()["content-encoding"], "gzip");
    assert_eq!(file.headers()["vary"], "accept-encoding");
    assert_eq!(file.text().await.unwrap(), PAGE);
}

#[tokio::test]
async fn the_database_beside_the_folder_is_not_served() {
    let site = Site::start().await;
    assert!(site.folder.path().join("fragment.db").exists());
    for path in ["/fragment.db", "/..%2Ffragment.db", "/assets/..%2F..%2Ffragment.db"] {
        assert_eq!(get(&site, path).await.status(), 404, "{path}");
    }
}

/// What a backend printed that must not start. The limit only keeps a broken test from hanging.
async fn refusal_of(backend: &mut Command) -> String {
    let ended = timeout(Duration::from_secs(60), run(backend.env("PORT", "0"))).await;
    let (code, output) = ended.expect("the backend started");
    assert_eq!(code, 1, "{output}");
    output
}

#[tokio::test]
async fn a_missing_dist_stops_the_start_with_the_command_that_makes_it() {
    let folder = tempfile::tempdir().unwrap();
    let output = refusal_of(&mut backend(folder.path())).await;
    assert!(output.contains("`npm ci && npm run build`"), "{output}");
    assert!(output.contains(folder.path().join("dist").to_str().unwrap()), "{output}");
}

#[tokio::test]
async fn an_unknown_kind_of_database_stops_the_start() {
    let folder = folder_with_page();
    let url = "oracle://me:hunter2@127.0.0.1:1";
    let output = refusal_of(backend(folder.path()).env("DATABASE_URL", url)).await;
    assert!(output.contains("DATABASE_URL") && output.contains("sqlite://"), "{output}");
    assert!(!output.contains("hunter2"));
}

#[tokio::test]
async fn a_blank_database_url_gets_a_warning() {
    let folder = folder_with_page();
    let mut program = backend(folder.path());
    // The bad port ends the program once it has opened its database.
    program.current_dir(folder.path()).envs([("DATABASE_URL", " "), ("PORT", "none")]);
    let (_, output) = run(program.stdout(Stdio::piped())).await;
    assert!(output.contains("DATABASE_URL is blank"), "{output}");
}
