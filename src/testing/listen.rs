use std::io;

use axum::{Router, serve::ListenerExt};
use tokio::{net::TcpListener, task::JoinHandle};

/// Serves a stand-in's routes in the background. No reply waits for the peer's acknowledgement.
pub fn serve_in_background(listener: TcpListener, routes: Router) -> JoinHandle<io::Result<()>> {
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    tokio::spawn(axum::serve(listener, routes).into_future())
}
