//! A stand-in for mStudio's API on loopback.

use std::{
    io,
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    extract::{Path, State},
    routing::get,
};
use serde_json::json;
use tokio::{net::TcpListener, task::JoinHandle};

use super::Signer;
use crate::{
    chain::Reply,
    mstudio::wire::{ALGORITHM, LATEST},
    support::lock,
};

/// Serves mStudio's public-key route on a loopback port until it is dropped.
#[derive(Debug)]
pub struct LocalStudio {
    url: String,
    keys: Arc<Mutex<Keys>>,
    server: JoinHandle<io::Result<()>>,
}

#[derive(Debug)]
struct Keys {
    current: Signer,
    earlier: Vec<Signer>,
    lookups: usize,
}

impl LocalStudio {
    /// Starts on a free port, with a new key.
    ///
    /// # Errors
    /// If no port can be opened.
    pub async fn start(extension_id: impl Into<String>) -> io::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!("http://{}", listener.local_addr()?);
        let keys = Arc::new(Mutex::new(Keys {
            current: Signer::new(extension_id),
            earlier: Vec::new(),
            lookups: 0,
        }));
        let routes =
            Router::new().route("/v2/public-keys/{serial}", get(public_key)).with_state(keys.clone());
        Ok(Self { url, keys, server: tokio::spawn(axum::serve(listener, routes).into_future()) })
    }

    /// What to pass as the receiver's [`api_url`](crate::ReceiverBuilder::api_url).
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Signs with the current key.
    pub fn signer(&self) -> Signer {
        lock(&self.keys).current.clone()
    }

    /// Makes a new key the current one, and returns its signer. Earlier keys are still served.
    pub fn rotate_key(&self) -> Signer {
        let keys = &mut *lock(&self.keys);
        let next = Signer::new(keys.current.extension_id());
        keys.earlier.push(std::mem::replace(&mut keys.current, next.clone()));
        next
    }

    /// How often the key route has been called.
    pub fn key_lookups(&self) -> usize {
        lock(&self.keys).lookups
    }
}

impl Drop for LocalStudio {
    fn drop(&mut self) {
        self.server.abort();
    }
}

async fn public_key(
    State(keys): State<Arc<Mutex<Keys>>>,
    Path(serial): Path<String>,
) -> http::Response<http_body_util::Full<bytes::Bytes>> {
    let mut keys = lock(&keys);
    keys.lookups += 1;
    let mut all = std::iter::once(&keys.current).chain(&keys.earlier);
    match all.find(|signer| serial == LATEST || serial == signer.serial()) {
        Some(signer) => {
            Reply::json(200, &json!({ "serial": signer.serial(), "algorithm": ALGORITHM, "key": signer.public_key().to_string() }))
        }
        None => Reply::json(404, &json!({ "type": "NotFoundError", "message": "no such key" })),
    }
    .into()
}
