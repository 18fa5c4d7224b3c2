//! The builder's methods that add handlers.

use super::{Delivery, ReceiverBuilder, Route, routes::Callback};
use crate::{
    chain::{
        Handler, Rejection, Reply,
        hints::{CallbackResult, EventFn},
    },
    inbound::Request,
    kiket::{OAuthRequest, TokenReply},
};

/// Handlers.
impl ReceiverBuilder {
    /// Handles an event, or a [pattern](Route::new), in one version.
    ///
    /// Return `()`, a [`Decision`](crate::kiket::Decision), JSON or a [`Reply`]. An error from `?`
    /// gives 500, which Kiket retries; a [`Rejection`] with a 4xx other than 429 is final.
    pub fn on<Fut, R>(
        self,
        event: &str,
        version: &str,
        handler: impl EventFn<Delivery, Fut> + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<R, Rejection>> + Send + 'static,
        R: Into<Reply>,
    {
        self.route(Route::new(event, version), handler)
    }

    /// Like [`on`](Self::on), for a route with required scopes.
    pub fn route<Fut, R>(
        mut self,
        route: Route,
        handler: impl EventFn<Delivery, Fut> + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<R, Rejection>> + Send + 'static,
        R: Into<Reply>,
    {
        let callback: Callback = Box::new(move |delivery| {
            let run = handler(delivery);
            Box::pin(async move { run.await.map(Into::into) })
        });
        self.routes.push((route, callback));
        self
    }

    /// Handles `oauth.callback`: exchange the code at your provider and return the tokens.
    pub fn on_oauth_callback<Fut>(
        self,
        version: &str,
        handler: impl Fn(OAuthRequest, Delivery) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<TokenReply, Rejection>> + Send + 'static,
    {
        self.on_oauth("oauth.callback", version, handler)
    }

    /// Handles `oauth.refresh`.
    pub fn on_oauth_refresh<Fut>(
        self,
        version: &str,
        handler: impl Fn(OAuthRequest, Delivery) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<TokenReply, Rejection>> + Send + 'static,
    {
        self.on_oauth("oauth.refresh", version, handler)
    }

    /// Handles `oauth.revoke`.
    pub fn on_oauth_revoke<Fut>(
        self,
        version: &str,
        handler: impl Fn(OAuthRequest, Delivery) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), Rejection>> + Send + 'static,
    {
        self.on_oauth("oauth.revoke", version, handler)
    }

    fn on_oauth<Fut, R>(
        self,
        event: &str,
        version: &str,
        handler: impl Fn(OAuthRequest, Delivery) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<R, Rejection>> + Send + 'static,
        R: Into<Reply>,
    {
        self.on(event, version, move |delivery| {
            let run = delivery.payload().map(|request: OAuthRequest| {
                delivery.hide(
                    [request.code(), request.access_token(), request.refresh_token()].into_iter().flatten(),
                );
                handler(request, delivery)
            });
            async move { run?.await }
        })
    }

    /// Adds a handler in front of all checks. It sees requests from anyone, and may change them.
    pub fn prefix(mut self, handler: impl Handler<Request>) -> Self {
        self.prefix = self.prefix.with(handler);
        self
    }

    /// Adds a handler between the checks and every event's handler.
    pub fn before_handler(mut self, handler: impl Handler<Delivery>) -> Self {
        self.before_handler = self.before_handler.with(handler);
        self
    }
}
