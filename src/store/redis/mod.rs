//! The Redis ledger. Its rule is the script `ledger.lua`; `start` checks a server before it is relied on.

mod start;

use std::{
    fmt,
    sync::{Arc, LazyLock},
    time::Duration,
};

use async_trait::async_trait;
use redis::{AsyncConnectionConfig, Client, ConnectionAddr, RedisResult, Script, aio::MultiplexedConnection};
use tokio::{
    sync::Mutex,
    time::{Instant, timeout},
};

use super::StoreError;
use crate::{
    replay::{Claim, Ledger, Verdict},
    support::{BoxError, ConfigError},
};

const TIMEOUT: Duration = Duration::from_secs(2);
/// A connection that has been idle for this long is pinged before use, and has as long to answer.
const IDLE: Duration = Duration::from_secs(1);

static SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("ledger.lua")));

/// A ledger in Redis or Valkey, for replicas that use your own storage. Clones share a connection,
/// which is restored after an outage.
///
/// It is as durable as the server: use `appendonly yes` and `maxmemory-policy noeviction`.
/// Redis Cluster is not supported.
#[derive(Clone)]
pub struct RedisLedger {
    client: Client,
    /// With the time of its last use. It is dropped at any error: the driver's own manager would keep a connection that has gone silent.
    connection: Arc<Mutex<Option<(MultiplexedConnection, Instant)>>>,
    prefix: String,
}

impl RedisLedger {
    /// Connects to a `redis://` or `rediss://` URL. A server that refuses connections or is loading
    /// its data is waited for, up to 10 seconds.
    ///
    /// The Redis driver takes its TLS provider from the process, so `rediss://` installs *ring*
    /// as rustls's default if there is none yet.
    ///
    /// # Errors
    /// If the URL is malformed, or the server cannot be reached, wants a password, is read-only or is a cluster.
    pub async fn connect(url: &str) -> Result<Self, StoreError> {
        start::check_options(url.trim())?;
        let client = Client::open(url.trim())
            .map_err(|_| ConfigError::new("url", "must look like redis://HOST:PORT or rediss://HOST:PORT"))?;
        if matches!(client.get_connection_info().addr(), ConnectionAddr::TcpTls { .. }) {
            #[allow(deprecated, reason = "a program can install a post-quantum provider first")]
            rustls::crypto::ring::default_provider().install_default().ok();
        }
        let ledger = Self { client, connection: Arc::default(), prefix: "exthooks:".to_owned() };
        start::wait_for_server(&ledger).await?;
        Ok(ledger)
    }

    /// Checks that the server takes a write, for a health check. The key expires at once.
    ///
    /// # Errors
    /// If it is a replica or is full, or no answer comes within 2 seconds, and 2 more for a new connection.
    pub async fn ping(&self) -> Result<(), StoreError> {
        let mut connection = self.connection().await.map_err(StoreError::database)?;
        let key = format!("{}health", self.prefix);
        let answer = redis::cmd("SET").arg(key).arg(1).arg("PX").arg(1).exec_async(&mut connection).await;
        self.forgetting_on_error(answer).await.map_err(StoreError::database)
    }

    /// Sets what all its keys start with. Default: `exthooks:`.
    #[must_use]
    pub fn with_prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    async fn connection(&self) -> RedisResult<MultiplexedConnection> {
        let mut current = self.connection.lock().await;
        if let Some((mut connection, used_at)) = current.take() {
            // A firewall may have dropped an idle connection without a word.
            let ping = redis::cmd("PING");
            if used_at.elapsed() < IDLE
                || timeout(IDLE, ping.exec_async(&mut connection)).await.is_ok_and(|pong| pong.is_ok())
            {
                return Ok(current.insert((connection, Instant::now())).0.clone());
            }
        }
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        let connection = self.client.get_multiplexed_async_connection_with_config(&config).await?;
        Ok(current.insert((connection, Instant::now())).0.clone())
    }

    async fn forgetting_on_error<T>(&self, answer: RedisResult<T>) -> RedisResult<T> {
        if answer.is_err() {
            self.forget_connection().await;
        }
        answer
    }

    async fn forget_connection(&self) {
        self.connection.lock().await.take();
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
        Ok(self.forgetting_on_error(answer).await?)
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

    async fn ledger_health(&self) -> Result<(), BoxError> {
        Ok(self.ping().await?)
    }
}

impl fmt::Debug for RedisLedger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisLedger").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}
