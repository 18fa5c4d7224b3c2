use axum::routing::{MethodRouter, any_service};

use super::Receiver;

impl Receiver {
    /// The receiver as an axum route: `Router::new().route("/webhooks", receiver.into_axum())`.
    pub fn into_axum<S: Clone>(self) -> MethodRouter<S> {
        any_service(self)
    }
}
