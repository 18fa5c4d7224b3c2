//! How long the server keeps a connection. The clock is moved, so no test waits.

use std::{convert::Infallible, net::SocketAddr, time::Duration};

use axum::{body::Body, extract::ConnectInfo, http::StatusCode, routing::get};
use futures_util::{StreamExt, stream};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::{sleep, timeout},
};

use super::{serving::Serving, *};

const HOUR: u64 = 3600;

async fn after_an_hour() -> &'static str {
    sleep(Duration::from_secs(HOUR)).await;
    "late"
}

async fn events() -> Body {
    let parts = stream::iter(["early"]).chain(stream::once(after_an_hour()));
    Body::from_stream(parts.map(Ok::<_, Infallible>))
}

async fn echo_after_upgrade(request: axum::extract::Request) -> impl axum::response::IntoResponse {
    tokio::spawn(async {
        let socket = TokioIo::new(hyper::upgrade::on(request).await.unwrap());
        let (mut from, mut to) = tokio::io::split(socket);
        tokio::io::copy(&mut from, &mut to).await
    });
    (StatusCode::SWITCHING_PROTOCOLS, [("connection", "upgrade"), ("upgrade", "echo")])
}

async fn server() -> Serving {
    let pages = Router::new()
        .route("/peer", get(async |ConnectInfo(peer): ConnectInfo<SocketAddr>| format!("peer {peer}.")))
        .route("/slow", get(after_an_hour))
        .route("/events", get(events))
        .route("/echo", get(echo_after_upgrade));
    let extension = Extension::builder(MemoryStore::new(), EXTENSION).api_url("http://127.0.0.1:1");
    Serving::start(extension.build().await.unwrap(), pages).await
}

struct Client(TcpStream);

impl Client {
    /// Sends `text` on a new connection, and returns when the server has seen it.
    async fn sending(server: &Serving, text: &str) -> Self {
        let connect = async || Self(TcpStream::connect(&server.origin["http://".len()..]).await.unwrap());
        let mut client = connect().await;
        client.send(text).await;
        let mut later = connect().await;
        later.send(&get_request("/health")).await;
        assert!(later.hears("ok\n").await);
        client
    }

    async fn send(&mut self, text: &str) {
        self.0.write_all(text.as_bytes()).await.unwrap();
    }

    /// Reads up to `text`. False if the server closes the connection first.
    async fn hears(&mut self, text: &str) -> bool {
        let mut heard = Vec::new();
        while !heard.ends_with(text.as_bytes()) {
            match timeout(Duration::from_secs(20), self.0.read_u8()).await.expect("it stays open and silent")
            {
                Ok(byte) => heard.push(byte),
                Err(_) => return false,
            }
        }
        true
    }
}

fn get_request(path: &str) -> String {
    format!("GET {path} HTTP/1.1\r\nhost: x\r\n\r\n")
}

#[tokio::test]
async fn one_without_a_whole_head_is_closed_after_30_seconds() {
    for sent in ["", "GET /health HTTP/1.1\r\nho"] {
        let mut client = Client::sending(&server().await, sent).await;
        skip_time(31).await;
        assert!(!client.hears("HTTP").await, "{sent:?}");
    }
}

#[tokio::test]
async fn a_head_that_trickles_in_gets_no_more_time() {
    let mut client = Client::sending(&server().await, "GET /health HTTP/1.1\r\n").await;
    skip_time(25).await;
    client.send("host: x\r\n").await;
    sleep(Duration::from_millis(50)).await;
    skip_time(6).await;
    assert!(!client.hears("HTTP").await);
}

#[tokio::test]
async fn a_slow_head_within_the_limit_is_answered() {
    let mut client = Client::sending(&server().await, "GET /health HTTP/1.1\r\n").await;
    skip_time(20).await;
    client.send("host: x\r\n\r\n").await;
    assert!(client.hears("ok\n").await);
}

#[tokio::test]
async fn a_used_one_may_idle_for_over_10_minutes_each_time() {
    let mut client = Client::sending(&server().await, "").await;
    for _ in 0..3 {
        client.send(&get_request("/health")).await;
        assert!(client.hears("ok\n").await);
        skip_time(14 * 60).await;
    }
}

#[tokio::test]
async fn a_used_one_is_closed_after_15_idle_minutes() {
    let mut client = Client::sending(&server().await, &get_request("/health")).await;
    assert!(client.hears("ok\n").await);
    skip_time(15 * 60 + 1).await;
    assert!(!client.hears("HTTP").await);
}

#[tokio::test]
async fn a_slow_page_and_a_quiet_stream_are_not_idle() {
    for path in ["/slow", "/events"] {
        let mut client = Client::sending(&server().await, &get_request(path)).await;
        skip_time(HOUR + 1).await;
        assert!(client.hears("late").await, "{path}");
    }
}

#[tokio::test]
async fn an_upgraded_one_is_the_programs_own() {
    let upgrade = "GET /echo HTTP/1.1\r\nhost: x\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\n";
    let mut client = Client::sending(&server().await, upgrade).await;
    assert!(client.hears("101 Switching").await && client.hears("\r\n\r\n").await);
    skip_time(HOUR).await;
    client.send("still here").await;
    assert!(client.hears("still here").await);
}

#[tokio::test]
async fn a_page_can_ask_for_its_peers_address() {
    let mut client = Client::sending(&server().await, &get_request("/peer")).await;
    let own_address = client.0.local_addr().unwrap();
    assert!(client.hears(&format!("peer {own_address}.")).await);
}

#[tokio::test]
async fn a_stalled_head_does_not_hold_up_the_stop() {
    let server = server().await;
    let _client = Client::sending(&server, "GET /health HTTP/1.1\r\nho").await;
    logs::start();
    server.stop().await;
    assert!(!logs::take().contains("has not finished"));
}

#[tokio::test]
async fn nothing_is_answered_after_the_stop() {
    let server = server().await;
    let mut client = Client::sending(&server, &get_request("/slow")).await;
    server.stop_in_time().await;
    skip_time(HOUR).await;
    assert!(!client.hears("late").await);
}
