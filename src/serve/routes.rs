//! Puts the receiver and the health check beside the program's own routes.

use std::panic::{AssertUnwindSafe, catch_unwind};

use axum::{
    Router,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{get, post_service},
};
use futures_util::FutureExt;
use http::StatusCode;

use crate::{
    chain::panic_message,
    inbound::{Candidate, Receiver, WEBHOOK_PATH},
    support::{ConfigError, describe},
};

/// Marks a request whose path has a route.
#[derive(Clone)]
struct Routed;

/// `own` with the receiver and `GET /health`.
pub(crate) fn router(receiver: &Receiver, own: Router) -> Result<Router, ConfigError> {
    // POST is named so that axum refuses a second one. Beside `any`, the other would silently win.
    let webhooks = post_service(receiver.clone()).fallback_service(receiver.clone());
    let joined = || {
        own.route("/health", get(health).with_state(receiver.clone()))
            .layer(from_fn_with_state(receiver.clone(), dispatch))
            .route_layer(axum::Extension(Routed))
            .route(WEBHOOK_PATH, webhooks.clone())
            .route(&format!("{WEBHOOK_PATH}/"), webhooks)
    };
    // A router cannot be asked for its routes, and reports a conflict only by a panic.
    catch_unwind(AssertUnwindSafe(joined)).map_err(|_| {
        let problem = "must leave `POST /webhooks`, `POST /webhooks/` and `GET /health` to exthooks: \
                       move yours to another path; to run code for each delivery, add a handler to the receiver";
        ConfigError::new("routes", problem)
    })
}

/// A webhook URL's path may hold placeholders that axum cannot route, or overlap with the program's
/// routes. So the receiver is asked before each of those.
async fn dispatch(State(receiver): State<Receiver>, request: Request, next: Next) -> Response {
    let candidate = Candidate {
        method: request.method().as_str(),
        path: request.uri().path(),
        headers: request.headers(),
        is_routed: request.extensions().get::<Routed>().is_some(),
    };
    if receiver.takes(&candidate) {
        return receiver.receive_http(request).await.into_response();
    }
    let uri = request.uri().clone();
    AssertUnwindSafe(next.run(request)).catch_unwind().await.unwrap_or_else(|panic| {
        tracing::error!(target: "exthooks", path = uri.path(), cause = panic_message(&*panic), "a route failed");
        (StatusCode::INTERNAL_SERVER_ERROR, "internal error\n").into_response()
    })
}

async fn health(State(receiver): State<Receiver>) -> (StatusCode, &'static str) {
    match receiver.health().await {
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(error) => {
            tracing::warn!(target: "exthooks", cause = describe(&*error), "unhealthy");
            (StatusCode::SERVICE_UNAVAILABLE, "the storage is away or takes no writes\n")
        }
    }
}
