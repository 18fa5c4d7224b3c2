//! The built page, for anyone and in any frame. It holds no data, and mittwald does not say which
//! origins frame it. So send neither `X-Frame-Options` nor `frame-ancestors`, also from your proxy.

use std::path::Path;

use axum::{
    Router,
    http::{StatusCode, Uri, header::CACHE_CONTROL},
    response::{IntoResponse, Response},
};
use exthooks::BoxError;
use tower_http::{compression::CompressionLayer, services::ServeDir};

/// mStudio waits only 10 seconds for the page, and its script has 6 MB. So the files are compressed.
pub fn routes(folder: &Path) -> Result<Router, BoxError> {
    if !folder.join("index.html").is_file() {
        let remedy = "Run `npm ci && npm run build` in the folder `ui`, or set UI_DIR to its `dist`";
        return Err(
            format!("the page is not built: {} has no index.html. {remedy}.", folder.display()).into()
        );
    }
    // The build leaves a `.gz` beside each large file. The layer is for a folder without them.
    let files = ServeDir::new(folder).precompressed_gzip();
    Ok(Router::new().fallback_service(files).layer(CompressionLayer::new()))
}

/// A file in `assets` has a hash of its content in its name, so a browser may keep it for good. It must
/// keep nothing else: the page names the current files, and the data differs by token under one URL.
pub async fn set_caching(uri: Uri, response: Response) -> impl IntoResponse {
    let is_found = response.status().is_success() || response.status() == StatusCode::NOT_MODIFIED;
    let is_hashed_file = is_found && uri.path().starts_with("/assets/");
    let rule = if is_hashed_file { "public, max-age=31536000, immutable" } else { "no-store" };
    ([(CACHE_CONTROL, rule)], response)
}
