//! One suite over every adapter, on real sockets.

use std::{net::SocketAddr, time::Duration};

use exthooks::{Receiver, Request};
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};

use crate::common::*;

async fn on_axum(receiver: Receiver) -> String {
    serve(axum::Router::new().route("/", receiver.into_axum())).await
}

async fn on_hyper(receiver: Receiver) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let service = TowerToHyperService::new(receiver.clone());
            tokio::spawn(
                hyper::server::conn::http1::Builder::new().serve_connection(TokioIo::new(socket), service),
            );
        }
    });
    url
}

async fn on_actix(receiver: Receiver) -> String {
    let app = move || actix_web::App::new().route("/", receiver.clone().into_actix());
    let server = actix_web::HttpServer::new(app).workers(2).disable_signals().bind("127.0.0.1:0").unwrap();
    let address: SocketAddr = server.addrs()[0];
    tokio::spawn(server.run());
    format!("http://{address}")
}

/// Writes the request's head with `framing`, then each piece on its own, and reads the status.
async fn raw(url: &str, request: &Request, framing: &str, pieces: &[Vec<u8>]) -> u16 {
    let mut socket = TcpStream::connect(url.trim_start_matches("http://")).await.unwrap();
    socket.set_nodelay(true).unwrap();
    let headers: String = request
        .headers()
        .map(|(name, value)| format!("{name}: {}\r\n", str::from_utf8(value).unwrap()))
        .collect();
    socket
        .write_all(format!("POST / HTTP/1.1\r\nhost: x\r\n{headers}{framing}\r\n\r\n").as_bytes())
        .await
        .unwrap();
    for piece in pieces {
        tokio::time::sleep(Duration::from_millis(10)).await;
        socket.write_all(piece).await.unwrap();
    }
    let mut line = String::new();
    BufReader::new(socket).read_line(&mut line).await.unwrap();
    line[9..12].parse().unwrap()
}

fn chunk(bytes: &[u8]) -> Vec<u8> {
    [format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat()
}

macro_rules! suite {
    ($($adapter:ident),*) => {$(
        mod $adapter {
            use super::*;

            #[tokio::test]
            async fn every_status_gets_through() {
                let rig = Rig::new();
                let (url, signer) = ($adapter(rig.receiver.clone()).await, &rig.signer);
                for (request, status, secret) in [
                    (signer.added("i").dry_run().sign(), 200, None),
                    (signer.added("i").secret("a").sign(), 200, Some("a")),
                    (signer.rotated("i").secret("b").set("padding", "x".repeat(900_000)).sign(), 200, Some("b")),
                    (signer.sign("{"), 400, Some("b")),
                    (signer.rotated("i").sign().with_body("{}"), 401, Some("b")),
                    (signer.removed("i").extension_id("other").sign(), 403, Some("b")),
                    (signer.rotated("i").created_at(in_seconds(-600)).sign(), 409, Some("b")),
                    (signer.rotated("i").set("kind", "New").sign(), 422, Some("b")),
                    (signer.removed("i").sign(), 200, None),
                ] {
                    let response = post(&url, &request).await;
                    assert_eq!((response.status().as_u16(), rig.secret("i").as_deref()), (status, secret));
                    assert_eq!(response.headers()["content-type"], "application/json");
                    assert_eq!(response.text().await.unwrap().contains("error"), status != 200);
                }
                let get = client().get(&url).send().await.unwrap();
                assert_eq!((get.status().as_u16(), get.headers()["allow"].as_bytes()), (405, &b"POST"[..]));
            }

            #[tokio::test]
            async fn a_character_may_be_split_across_chunks() {
                let rig = Rig::new();
                let (url, request) = ($adapter(rig.receiver.clone()).await, rig.signer.added("i").secret("🦀").sign());
                let (first, second) = request.body().split_at(text_of(&request).find('🦀').unwrap() + 2);
                assert_eq!(raw(&url, &request, "transfer-encoding: chunked", &[chunk(first), chunk(second), chunk(b"")]).await, 200);
                assert_eq!(rig.secret("i").unwrap(), "🦀");
            }

            #[tokio::test]
            async fn large_and_stalled_bodies_are_refused_before_their_end() {
                let rig = Rig::with(|builder| builder.body_limit(1000).deadline(Duration::from_secs(1)));
                let (url, request) = ($adapter(rig.receiver.clone()).await, rig.signer.sign("{}"));
                assert_eq!(raw(&url, &request, "content-length: 1001", &[]).await, 413);
                assert_eq!(raw(&url, &request, "transfer-encoding: chunked", &[chunk(&[b' '; 1001])]).await, 413);
                assert_eq!(raw(&url, &request, "content-length: 1000", &[b"{".into()]).await, 503);
            }
        }
    )*};
}

suite!(on_axum, on_hyper, on_actix);
