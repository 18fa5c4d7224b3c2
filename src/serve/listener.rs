//! Runs `axum::serve` on connections that have time limits. The protocols stay axum's business, so
//! upgrades and HTTP/2 work as they do there.

use std::{io, net::SocketAddr, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::{ConnectInfo, Request, connect_info::Connected},
    middleware::{Next, from_fn},
    response::Response,
    serve::{IncomingStream, Listener},
};
use http::{Method, StatusCode};
use http_body_util::BodyExt;
use tokio::{net::TcpListener, time::sleep};

use super::{
    activity::{Activity, Stopping},
    connection::Connection,
};
use crate::support::Budget;

const ACCEPT_PAUSE: Duration = Duration::from_millis(250);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// Answers requests until the server is stopping, and then until the last connection has closed.
pub(super) async fn answer_requests(socket: TcpListener, router: Router, mut stopping: Stopping) {
    let warnings = Budget::new(1, WARNING_INTERVAL);
    let listener = LimitingListener { socket, stopping: stopping.clone(), warnings };
    let service = router.layer(from_fn(track)).into_make_service_with_connect_info::<Peer>();
    let stop = async move { drop(stopping.wait_for(|is_stopping| *is_stopping).await) };
    // axum documents that this never fails.
    axum::serve(listener, service).with_graceful_shutdown(stop).await.ok();
}

struct LimitingListener {
    socket: TcpListener,
    stopping: Stopping,
    warnings: Budget,
}

impl Listener for LimitingListener {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        loop {
            match self.socket.accept().await {
                Ok((stream, address)) => {
                    // Or a reply's second part would wait until the peer has acknowledged the first.
                    // A socket that refuses the option is only slower.
                    stream.set_nodelay(true).ok();
                    return (Connection::new(stream, self.stopping.clone()), address);
                }
                Err(error) if has_peer_given_up(&error) => {}
                Err(error) => {
                    if self.warnings.spend() {
                        tracing::error!(target: "exthooks", cause = %error, "cannot accept connections; if too many files are open, raise that limit (ulimit -n)");
                    }
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

fn has_peer_given_up(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionAborted, ConnectionRefused, ConnectionReset};
    matches!(error.kind(), ConnectionAborted | ConnectionRefused | ConnectionReset)
}

/// What a request knows of its connection.
#[derive(Clone)]
struct Peer {
    address: SocketAddr,
    activity: Activity,
}

impl Connected<IncomingStream<'_, LimitingListener>> for Peer {
    fn connect_info(stream: IncomingStream<'_, LimitingListener>) -> Self {
        Self { address: *stream.remote_addr(), activity: stream.io().activity.clone() }
    }
}

/// Tells the request its peer's address, and the connection that it is in use.
async fn track(ConnectInfo(peer): ConnectInfo<Peer>, mut request: Request, next: Next) -> Response {
    let open_request = peer.activity.open_request();
    let asks_for_tunnel = request.method() == Method::CONNECT;
    request.extensions_mut().insert(ConnectInfo(peer.address));

    let response = next.run(request).await;
    let status = response.status();
    if status == StatusCode::SWITCHING_PROTOCOLS || (asks_for_tunnel && status.is_success()) {
        peer.activity.hand_over();
    }
    // The closure makes the body own the open request, since a stream of events may last for hours.
    response.map(|body| {
        Body::new(body.map_err(move |error| {
            let _owned = &open_request;
            error
        }))
    })
}
