//! The built page, for anyone and in any frame. It holds no data, and mittwald does not say which
//! origins frame it. So send neither `X-Frame-Options` nor `frame-ancestors`, also from your proxy.

use std::path::{Path, PathBuf};

use axum::{
    Router,
    extract::State,
    http::{
        HeaderMap, StatusCode, Uri,
        header::{ACCEPT, CACHE_CONTROL},
    },
    middleware::map_response,
    response::{Html, IntoResponse, Response},
    routing::get,
};
use exthooks::{BoxError, frontend::PageError};
use tower_http::services::ServeDir;

/// As `index.html` has it.
const BASE: &str = r#"<base href="./""#;

/// Adds the page in `folder` to your routes for data, which begin with `/api/`.
pub fn beside(data_routes: Router, folder: &Path) -> Result<Router, BoxError> {
    let index = folder.join("index.html");
    if !index.is_file() {
        let remedy = "Run `npm ci && npm run build` in the folder `ui`";
        return Err(format!("the page is not built: there is no {}. {remedy}.", index.display()).into());
    }
    // mStudio waits only 10 seconds for the script's 6 MB, so the build leaves a `.gz` beside it.
    // Compressing here instead would hold up the threads that also answer webhooks.
    let files = ServeDir::new(folder).precompressed_gzip().append_index_html_on_directories(false);
    let files = files.fallback(get(page_at_any_path).with_state(index.clone()));
    let routes = Router::new().route("/", get(page)).route("/index.html", get(page)).with_state(index);
    Ok(data_routes.merge(routes).fallback_service(files).layer(map_response(set_caching)))
}

/// The page's links are relative, so that it also works below a path of the public URL. Their base
/// must lead from this address back up to the folder.
async fn page(State(index): State<PathBuf>, uri: Uri) -> Result<Html<String>, PageError> {
    let way_up = "../".repeat(uri.path().matches('/').skip(1).count());
    let html = tokio::fs::read_to_string(index).await?;
    Ok(Html(html.replacen(BASE, &format!(r#"<base href="./{way_up}""#), 1)))
}

/// For the URL that you register in mStudio, such as `/project/:projectId`.
async fn page_at_any_path(index: State<PathBuf>, uri: Uri, headers: HeaderMap) -> Response {
    let accepted = headers.get(ACCEPT).and_then(|types| types.to_str().ok()).unwrap_or_default();
    let is_data_or_file = ["/api/", "/assets/"].iter().any(|start| uri.path().starts_with(start));
    if is_data_or_file || !accepted.contains("text/html") {
        return StatusCode::NOT_FOUND.into_response();
    }
    page(index, uri).await.into_response()
}

/// A file in `assets` has a hash of its content in its name, so a browser may keep it for good. It must
/// keep nothing else: the page names the current files, and the data differs by token under one URL.
async fn set_caching(uri: Uri, response: Response) -> impl IntoResponse {
    let is_found = response.status().is_success() || response.status() == StatusCode::NOT_MODIFIED;
    let is_hashed_file = is_found && uri.path().starts_with("/assets/");
    let rule = if is_hashed_file { "public, max-age=31536000, immutable" } else { "no-store" };
    ([(CACHE_CONTROL, rule)], response)
}
