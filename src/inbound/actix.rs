use actix_web::{HttpRequest, HttpResponse, Route, http::StatusCode, web};
use bytes::Bytes;

use super::{Receiver, Request};

impl Receiver {
    /// The receiver as an actix-web route: `App::new().route("/webhooks", receiver.clone().into_actix())`.
    ///
    /// Build the receiver outside the `HttpServer::new` closure, so that all workers share one
    /// ledger and key cache.
    pub fn into_actix(self) -> Route {
        web::to(move |request: HttpRequest, payload: web::Payload| {
            let receiver = self.clone();
            async move { receiver.receive_actix(request, payload).await }
        })
    }

    async fn receive_actix(&self, request: HttpRequest, payload: web::Payload) -> HttpResponse {
        let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
        let head = Request::new(request.method().as_str(), target, request.headers(), Bytes::new());
        let reply = self.receive_stream(head, payload).await;
        let status = StatusCode::from_u16(reply.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = HttpResponse::build(status);
        for header in reply.headers() {
            response.insert_header(header);
        }
        response.body(reply.body().to_owned())
    }
}
