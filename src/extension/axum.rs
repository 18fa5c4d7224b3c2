//! Mounts and serves an extension with axum.

use axum::Router;
use tokio::net::TcpListener;

use super::Extension;
use crate::{
    serve::{self, Server},
    support::BoxError,
};

impl Extension {
    /// Serves [`router(pages)`](Self::router) and runs the follow-ups, until the
    /// [`stop_signal`](crate::stop_signal). Then it lets requests and runs finish, and returns within
    /// 10 seconds. [`Server`] has the details.
    ///
    /// # Errors
    /// If the [address](super::ExtensionBuilder::listen_on) is taken or unusable, and as for
    /// [`serve_until`](Self::serve_until).
    pub async fn serve(&self, pages: Router) -> Result<(), BoxError> {
        self.server(pages).serve().await
    }

    /// [`serve`](Self::serve) on your listener, until `stop` is ready.
    ///
    /// # Errors
    /// If `pages` has `POST /webhooks` or `GET /health`, or a setting of the worker is unusable.
    pub async fn serve_until(
        &self,
        pages: Router,
        listener: TcpListener,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), BoxError> {
        self.server(pages).serve_until(listener, stop).await
    }

    /// Your routes beside the receiver and `GET /health`. It starts no worker, so it suits tests.
    ///
    /// Your routes can ask who their user is. One that does not ask is open to anyone.
    ///
    /// If a webhook URL's path is not `/webhooks`, put all your routes and your fallback into `pages`.
    /// Calling `fallback`, `merge` or `nest` with the result hides that path.
    ///
    /// # Panics
    /// If `pages` has `POST /webhooks` or `GET /health` itself, as axum does for any conflict.
    pub fn router(&self, pages: Router) -> Router {
        let pages = self.frontend().wrap_axum(pages);
        serve::router(self.receiver(), pages).unwrap_or_else(|error| panic!("{error}"))
    }

    fn server(&self, pages: Router) -> Server {
        // Not `Server::new`, whose warnings `build` has logged already.
        let server = Server {
            receiver: self.receiver().clone(),
            address: self.0.address.clone(),
            routes: self.frontend().wrap_axum(pages),
            background: Vec::new(),
        };
        match self.worker() {
            Ok(worker) => server.worker(worker),
            Err(_) => server,
        }
    }
}
