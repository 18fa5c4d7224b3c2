use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use bytes::Bytes;
use exthooks::Reply;
use http::{HeaderMap, Method, Uri};
use serde_json::Value;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};

#[derive(Clone, Debug)]
pub struct Seen {
    /// Method, path and query.
    pub line: String,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
}

/// A loopback server that records requests. `answer` also gets the number of earlier ones.
pub struct Mock {
    pub url: String,
    seen: Arc<Mutex<Vec<Seen>>>,
}

impl Mock {
    pub async fn start(answer: impl Fn(&Seen, usize) -> Reply + Clone + Send + Sync + 'static) -> Self {
        let seen = Arc::<Mutex<Vec<Seen>>>::default();
        let log = seen.clone();
        let handler = async move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
            let (text, json) =
                (String::from_utf8_lossy(&body).into(), serde_json::from_slice(&body).unwrap_or_default());
            let request = Seen { line: format!("{method} {uri}"), headers, text, json };
            let mut log = log.lock().unwrap();
            log.push(request.clone());
            http::Response::from(answer(&request, log.len() - 1))
        };
        Self { url: super::serve(axum::Router::new().fallback(handler)).await, seen }
    }

    pub async fn answering(status: u16, body: Value) -> Self {
        Self::start(move |_, _| Reply::json(status, &body)).await
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.seen.lock().unwrap().clone()
    }

    pub fn lines(&self) -> Vec<String> {
        self.seen().into_iter().map(|seen| seen.line).collect()
    }
}

/// A server that answers every request with `head`, then with `tail` again and again.
pub async fn raw(head: &'static str, tail: &'static [u8], pause: Duration) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            tokio::spawn(async move {
                if socket.read(&mut [0; 4096]).await.is_ok()
                    && socket.write_all(head.as_bytes()).await.is_ok()
                {
                    while !tail.is_empty() && socket.write_all(tail).await.is_ok() {
                        tokio::time::sleep(pause).await;
                    }
                }
            });
        }
    });
    url
}
