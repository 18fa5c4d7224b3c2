use std::{
    fmt, io,
    sync::{Arc, Mutex},
};

use axum::{Router, extract::State, routing::get};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chrono::Utc;
use p256::ecdsa::{Signature, SigningKey, signature::Signer};
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use crate::{
    kiket::wire::ISSUER,
    support::lock,
    testing::{listen::serve_in_background, random, token},
};

/// Mints runtime tokens, and serves their key set on a loopback port until it is dropped.
pub struct TokenIssuer {
    url: String,
    state: Arc<Mutex<Key>>,
    server: JoinHandle<io::Result<()>>,
}

struct Key {
    id: String,
    key: SigningKey,
    fetches: usize,
}

impl Key {
    fn new(fetches: usize) -> Self {
        // About one in four billion random values is no P-256 key.
        let key = loop {
            if let Ok(key) = SigningKey::from_slice(&random::bytes::<32>()) {
                break key;
            }
        };
        Self { id: random::id(), key, fetches }
    }
}

impl TokenIssuer {
    /// Starts on a free port, with a new key.
    ///
    /// # Errors
    /// If no port can be opened.
    pub async fn start() -> io::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!("http://{}", listener.local_addr()?);
        let state = Arc::new(Mutex::new(Key::new(0)));
        let routes = Router::new().route("/.well-known/jwks.json", get(key_set)).with_state(state.clone());
        Ok(Self { url, state, server: serve_in_background(listener, routes) })
    }

    /// What to pass as `api_url`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// A token that is valid for five minutes. The fields of the object `claims` add to or
    /// replace the usual ones, and a null removes one.
    pub fn mint(&self, claims: Value) -> String {
        let now = Utc::now().timestamp();
        let mut all =
            json!({ "iss": ISSUER, "sub": "extension", "jti": random::id(), "iat": now, "exp": now + 300 });
        token::overwrite(&mut all, &claims);
        let Key { id, key, .. } = &*lock(&self.state);
        token::encode(&json!({ "alg": "ES256", "typ": "JWT", "kid": id }), &all, |message| {
            Signer::<Signature>::sign(key, message).to_bytes().to_vec()
        })
    }

    /// Replaces the key. The old one is no longer served.
    pub fn rotate_key(&self) {
        let mut state = lock(&self.state);
        *state = Key::new(state.fetches);
    }

    /// How often the key set has been fetched.
    pub fn fetches(&self) -> usize {
        lock(&self.state).fetches
    }
}

async fn key_set(State(state): State<Arc<Mutex<Key>>>) -> String {
    let mut state = lock(&state);
    state.fetches += 1;
    // Uncompressed SEC 1: a tag, then x and y.
    let point = state.key.verifying_key().to_sec1_point(false);
    let [x, y] = [1..33, 33..65].map(|range| BASE64_URL_SAFE_NO_PAD.encode(&point.as_bytes()[range]));
    json!({ "keys": [{ "kty": "EC", "crv": "P-256", "alg": "ES256", "use": "sig", "kid": state.id, "x": x, "y": y }] }).to_string()
}

impl Drop for TokenIssuer {
    fn drop(&mut self) {
        self.server.abort();
    }
}

impl fmt::Debug for TokenIssuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TokenIssuer").field("url", &self.url).finish_non_exhaustive()
    }
}
