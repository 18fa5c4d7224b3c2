use std::{
    fmt,
    sync::{Arc, LazyLock},
    time::Duration,
};

use async_trait::async_trait;
use redis::{AsyncConnectionConfig, Client, ConnectionAddr, RedisResult, Script, aio::MultiplexedConnection};
use tokio::sync::Mutex;

use super::StoreError;
use crate::{
    replay::{Claim, Ledger, Verdict},
    support::{BoxError, ConfigError},
};

const TIMEOUT: Duration = Duration::from_secs(2);

static SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("ledger.lua")));

/// A ledger in Redis or Valkey, for replicas that use your own storage. Clones share a connection,
/// which is restored after an outage.
///
/// It is as durable as the server: use `appendonly yes` and `maxmemory-policy noeviction`.
/// Redis Cluster is not supported.
#[derive(Clone)]
pub struct RedisLedger {
    client: Client,
    /// Dropped at any error. The driver's own manager would keep a connection that has gone silent.
    connection: Arc<Mutex<Option<MultiplexedConnection>>>,
    prefix: String,
}

impl RedisLedger {
    /// Connects to a `redis://` or `rediss://` URL.
    ///
    /// The Redis driver takes its TLS provider from the process, so `rediss://` installs *ring*
    /// as rustls's default if there is none yet.
    ///
    /// # Errors
    /// If the URL is malformed or the server cannot be reached.
    pub async fn connect(url: &str) -> Result<Self, StoreError> {
        let client = Client::open(url.trim())
            .map_err(|_| ConfigError::new("url", "must look like redis://HOST:PORT or rediss://HOST:PORT"))?;
        if matches!(client.get_connection_info().addr(), ConnectionAddr::TcpTls { .. }) {
            #[allow(deprecated, reason = "a program can install a post-quantum provider first")]
            rustls::crypto::ring::default_provider().install_default().ok();
        }
        let ledger = Self { client, connection: Arc::default(), prefix: "exthooks:".to_owned() };
        warn_of_eviction(&mut ledger.connection().await.map_err(StoreError::database)?).await;
        Ok(ledger)
    }

    /// Sets what all its keys start with. Default: `exthooks:`.
    #[must_use]
    pub fn with_prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    async fn connection(&self) -> RedisResult<MultiplexedConnection> {
        let mut current = self.connection.lock().await;
        if let Some(connection) = &*current {
            return Ok(connection.clone());
        }
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        Ok(current.insert(self.client.get_multiplexed_async_connection_with_config(&config).await?).clone())
    }

    async fn run(&self, operation: &str, claim: &Claim) -> Result<String, BoxError> {
        let answer = SCRIPT
            .key(format!("{}request:{}", self.prefix, claim.id()))
            .key(format!("{}subject:{}", self.prefix, claim.subject()))
            .arg(operation)
            .arg(claim.holder())
            .arg(claim.is_removal())
            .arg(claim.created_at().timestamp_micros())
            .arg(claim.now().timestamp_micros())
            .arg(claim.lease_until().timestamp_micros())
            .arg((claim.keep_until() - claim.now()).num_seconds() + 1)
            .invoke_async(&mut self.connection().await?)
            .await;
        if answer.is_err() {
            self.connection.lock().await.take();
        }
        Ok(answer?)
    }
}

async fn warn_of_eviction(connection: &mut MultiplexedConnection) {
    // Some hosts forbid INFO; then there is nothing to go by.
    if let Ok(info) = redis::cmd("INFO").arg("memory").query_async::<String>(connection).await
        && !info.lines().any(|line| matches!(line.trim(), "maxmemory:0" | "maxmemory_policy:noeviction"))
    {
        tracing::warn!(target: "exthooks", "Redis evicts keys when full, which lets replays through: set maxmemory-policy noeviction");
    }
}

#[async_trait]
impl Ledger for RedisLedger {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        match self.run("claim", claim).await?.as_str() {
            "duplicate" => Ok(Verdict::Duplicate),
            "removed" => Ok(Verdict::Removed),
            "outdated" => Ok(Verdict::Outdated),
            "busy" => Ok(Verdict::Busy),
            "granted" => Ok(Verdict::Granted),
            _ => Err("Redis gave an unknown verdict".into()),
        }
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        self.run("complete", claim).await.map(drop)
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        self.run("release", claim).await.map(drop)
    }
}

impl fmt::Debug for RedisLedger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisLedger").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}
