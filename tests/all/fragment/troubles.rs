//! What the preview refuses, and what it says when it cannot draw.

use axum::{
    Router,
    extract::Request,
    middleware::{Next, from_fn},
    response::Html,
};
use tower_http::services::ServeDir;

use super::{vite::*, *};
use crate::common::{
    chromium::with_chromium,
    process::{command, free_port, signal},
    serve,
};

/// Opens the preview on each of these bodies of the fragment's component, and waits for its text.
async fn assert_apps_show(cases: &[(&str, &str)]) {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("Note").await;
        for (app, expected) in cases {
            preview.write_app(app);
            chromium.wait_for_text(expected).await;
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn what_mstudio_would_refuse_is_refused_with_the_cause() {
    assert_apps_show(&[
        ("<div>Hello</div>", "mStudio does not draw <div>"),
        ("<Flow.Text><b>Hello</b></Flow.Text>", "mStudio does not draw <b>"),
        ("<strong style={{ color: 'red' }}>Hello</strong>", "mStudio fails on <strong> with a style"),
        ("{ throw new Error('out of ink') }", "The fragment failed\nout of ink"),
        ("null; throw new Error('while loading')", "while loading"),
        (
            "{ setTimeout(() => location.assign('/other'), 1000); return <Flow.Text>Leaving</Flow.Text> }",
            "Its frame has loaded another page",
        ),
        ("null", "The fragment drew nothing within 10 seconds"),
    ])
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn what_mstudio_would_pass_over_is_passed_over() {
    assert_apps_show(&[
        ("<Flow.Text>before <script>inside</script>after</Flow.Text>", "before after"),
        ("<Flow.Text ref={(text) => text?.setAttribute('style', 'text-transform: uppercase')}>unstyled</Flow.Text>", "unstyled"),
    ])
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_fragment_that_asks_for_mstudios_placeholder_gets_one() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    preview.write_app(
        r#"{
            const [isLoading, setLoading] = React.useState(true);
            window.finish = () => setLoading(false);
            return <Flow.Text>Loaded<Flow.LoadingFallbackTrigger show={isLoading} /></Flow.Text>;
        }"#,
    );
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        let is_waiting = "return !!document.querySelector('svg + #fragment[hidden] *')";
        crate::common::eventually("it waits", async || chromium.run(is_waiting).await == true).await;
        chromium.run_in_frame("finish()").await;
        chromium.wait_for_text("Loaded").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_link_or_form_that_would_leave_the_fragment_says_where_to() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    preview.write_app(
        r#"<Flow.Section>
            <Flow.Link href="/details">Absolute</Flow.Link>
            <Flow.Link href="?tab=2" target="_blank">Relative</Flow.Link>
            <Flow.Table aria-label="Rows">
                <Flow.TableHeader><Flow.TableColumn>Name</Flow.TableColumn></Flow.TableHeader>
                <Flow.TableBody><Flow.TableRow href="row/1"><Flow.TableCell>One</Flow.TableCell></Flow.TableRow></Flow.TableBody>
            </Flow.Table>
            <Flow.Form><Flow.Button type="submit">Send</Flow.Button></Flow.Form>
        </Flow.Section>"#,
    );
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        for (selector, target) in [
            ("a[href='/details']", "/details"),
            ("a[href='?tab=2']", "?tab=2"),
            ("tbody tr", "row/1"),
            ("form button", "the page that it is on"),
        ] {
            chromium.click_in_place(selector).await;
            chromium.wait_for_text(&format!("In mStudio it leads to {target},")).await;
        }
        chromium.screenshot("preview-link").await;
        assert_eq!(chromium.run("return location.search").await, "?extensionInstanceId=a");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn an_instance_or_a_path_that_cannot_be_drawn_is_explained() {
    let site = Site::start().await;
    site.studio.set_attempts(1);
    let foreign = site.studio.signer().added("refused").extension_id("another");
    assert!(!site.studio.deliver(&site.backend.webhooks(), foreign).await.is_acknowledged());
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        for (address, expected) in [
            ("?extensionInstanceId=typo", "has no instance typo: it was removed, or its ID is mistyped"),
            ("?extensionInstanceId=refused", "The webhook that adds it ended with \"403: "),
            ("?path=project", "must begin with a slash"),
            ("?path=/d/:domainId", "has :domainId, which the config lacks. Add &domainId="),
        ] {
            preview.open(chromium, address).await;
            chromium.wait_for_text(expected).await;
            assert_eq!(chromium.run("return frames.length").await, 0);
        }

        for id in ["a", "b", "refused"] {
            site.deliver(site.studio.signer().removed(id)).await;
        }
        preview.open(chromium, "").await;
        chromium.wait_for_text("No instance is installed").await;
        assert!(!chromium.text().await.contains("Start the"));
        site.deliver(site.studio.signer().added("new")).await;
        chromium.wait_for_text("Note").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn it_says_what_to_start_and_goes_on_once_that_runs() {
    let (backend_port, api_port) = (free_port(), free_port());
    let (backend_url, api_url) =
        (format!("http://127.0.0.1:{backend_port}"), format!("http://127.0.0.1:{api_port}"));
    let preview = Preview::start(&backend_url, &api_url).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("Start the backend").await;
        chromium.screenshot("preview-nothing-runs").await;
        let serve = format!("serve {backend_url}/webhooks");
        chromium
            .assert_shows(&[
                "--example fragment",
                "EXTENSION_SECRET=",
                "--extension-secret",
                "--state",
                &serve,
                &format!("--api-port {api_port}"),
            ])
            .await;

        let folder = folder_with_page();
        let backend =
            Server::start_on(backend(folder.path()).env("MITTWALD_API_URL", &api_url), backend_port).await;
        let mut studio = command(env!("CARGO_BIN_EXE_exthooks"));
        studio.args(["serve", &backend.webhooks(), "--extension-id", EXTENSION]);
        let mut studio =
            studio.args(["--api-port", &api_port.to_string()]).stdout(Stdio::null()).spawn().unwrap();
        chromium.wait_for_text("Note").await;

        signal(&studio, "STOP").await;
        chromium.wait_for_text("The local mStudio hangs").await;
        studio.kill().await.unwrap();
        save(chromium, "kept").await;
        chromium.wait_for_text(&format!("Not saved\nThe local mStudio does not answer at {api_url}")).await;
        chromium.screenshot("preview-studio-stopped").await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, "kept");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn another_program_on_the_studios_port_is_not_said_to_be_down() {
    let site = Site::start().await;
    let preview = Preview::start(&site.backend.origin, &serve(Router::new()).await).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("gives this page no list of instances").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_backend_that_hangs_is_named_before_and_after_the_fragment_is_drawn() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        signal(&site.backend.child, "STOP").await;
        preview.open(chromium, "").await;
        chromium.wait_for_text("The backend hangs").await;
        chromium.screenshot("preview-backend-hangs").await;
        signal(&site.backend.child, "CONT").await;
        chromium.wait_for_text("Note").await;
        signal(&site.backend.child, "STOP").await;
        save(chromium, "stuck").await;
        chromium.wait_for_text("The backend did not answer within 20 seconds").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_backend_that_has_stopped_since_is_named() {
    let mut site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("Note").await;
        site.backend.child.kill().await.unwrap();
        save(chromium, "to nobody").await;
        chromium.wait_for_text(&format!("The backend does not answer at {}", site.backend.origin)).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_build_that_never_connects_is_reported_with_its_fault() {
    let site = Site::start().await;
    let unframed = |name, value| axum::routing::get(([(name, value)], Html("A page")));
    let backend = Router::new()
        .route("/denied", unframed("x-frame-options", "DENY"))
        .route("/only-there", unframed("content-security-policy", "frame-ancestors https://*.site.example"))
        .route("/empty", unframed("content-security-policy", "frame-ancestors *; img-src 'self'"));
    let preview = Preview::start(&serve(backend).await, site.studio.url()).await;
    with_chromium(async |chromium| {
        let mut tabs = Vec::new();
        for (path, fault) in [
            ("missing", "answers /missing with status 404"),
            ("denied", "sends X-Frame-Options or frame-ancestors"),
            ("only-there", "sends X-Frame-Options or frame-ancestors"),
            ("empty", "renders a RemoteRoot"),
        ] {
            tabs.push((
                chromium.open_tab(&format!("{}/?built&path=/{path}", preview.server.origin)).await,
                fault,
            ));
        }
        for (tab, fault) in tabs {
            chromium.switch_to(&tab).await;
            chromium.wait_for_text(fault).await;
            chromium.assert_shows(&["has not connected within 10 seconds"]).await;
        }
        chromium.screenshot("preview-not-connected").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_build_that_connects_after_mstudio_would_have_given_up_keeps_its_warning() {
    let site = Site::start().await;
    let (release, released) = tokio::sync::watch::channel(false);
    let hold_scripts = move |request: Request, next: Next| {
        let mut released = released.clone();
        async move {
            if request.uri().path().ends_with(".js") {
                released.wait_for(|is_released| *is_released).await.ok();
            }
            next.run(request).await
        }
    };
    let backend =
        Router::new().fallback_service(ServeDir::new(ui().join("dist"))).layer(from_fn(hold_scripts));
    let preview = Preview::start(&serve(backend).await, site.studio.url()).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built").await;
        chromium.wait_for_text("has not connected within 10 seconds").await;
        release.send_replace(true);
        chromium.wait_for_text("The note could not be loaded").await;
        chromium.assert_shows(&["The build took more than 10 seconds"]).await;
    })
    .await;
}
