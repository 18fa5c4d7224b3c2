//! Finds at start what would otherwise refuse every delivery.

use redis::{RedisError, RedisResult, Script};

use super::RedisLedger;
use crate::{
    store::{StoreError, error::Remedies, startup},
    support::ConfigError,
};

/// Needs what the ledger's script needs, two keys and a write, and changes nothing.
const PROBE: &str = "return redis.call('EXPIRE', KEYS[1], 1)";

const REMEDIES: Remedies = &[
    (&["noauth", "wrongpass", "authenticat"], "put the password in the URL: redis://:PASSWORD@HOST"),
    (
        &["crossslot", "clusterdown", "moved", "cluster"],
        "Redis Cluster is not supported: use a single primary, or a SqlLedger",
    ),
    (&["readonly", "read only"], "this is a read-only replica: connect to the primary"),
    (&["noperm", "unknown command"], "the ledger needs Lua scripts, and to read and write keys and hashes"),
    (
        &["unknownissuer", "ca certificates"],
        "no trusted CA certificate vouches for the server: install the system's CA certificates \
         (on Debian: ca-certificates), or name its CA file in SSL_CERT_FILE",
    ),
];

/// The driver ignores options that it does not know, even those that ask for TLS.
pub(super) fn check_options(url: &str) -> Result<(), ConfigError> {
    let query = url.split('#').next().and_then(|url| url.split_once('?')).map_or("", |(_, query)| query);
    let asks_for_tls = form_urlencoded::parse(query.to_ascii_lowercase().as_bytes()).any(|(name, value)| {
        (name.contains("ssl") || name.contains("tls"))
            && !matches!(&*value, "false" | "0" | "no" | "off" | "none" | "disable")
    });
    if asks_for_tls && url.get(..8).is_some_and(|scheme| scheme.eq_ignore_ascii_case("redis://")) {
        return Err(ConfigError::new("url", "asks for TLS in an option: start it with rediss:// instead"));
    }
    Ok(())
}

/// Checks the server, and gives one that is not up yet 10 seconds.
pub(super) async fn wait_for_server(ledger: &RedisLedger) -> Result<(), StoreError> {
    let check_afresh = || async {
        ledger.forget_connection().await;
        check_server(ledger).await
    };
    let checked = startup::wait_for("Redis", startup::FOR_A_SERVER, check_afresh, may_be_starting).await;
    checked.map_err(|error| StoreError::with_remedy(error, REMEDIES))?;
    let server = ledger.client.get_connection_info();
    let location = format!("{}/{}", server.addr(), server.redis_settings().db());
    tracing::info!(target: "exthooks", location, "using Redis");
    Ok(())
}

fn may_be_starting(error: &RedisError) -> bool {
    error.is_connection_refusal() || error.is_connection_dropped() || error.code() == Some("LOADING")
}

async fn check_server(ledger: &RedisLedger) -> RedisResult<()> {
    let mut connection = ledger.connection().await?;
    let probe = Script::new(PROBE)
        .key("exthooks:probe:a")
        .key("exthooks:probe:b")
        .invoke_async::<i64>(&mut connection)
        .await;
    match probe {
        // The account may be limited to a prefix that is only set after connecting. It must still run scripts.
        Err(error) if error.code() == Some("NOPERM") => {
            Script::new("return 0").invoke_async(&mut connection).await?
        }
        result => result?,
    };
    // Some hosts forbid INFO; then there is nothing to go by.
    if let Ok(info) = redis::cmd("INFO").arg("memory").query_async::<String>(&mut connection).await
        && !info.lines().any(|line| matches!(line.trim(), "maxmemory:0" | "maxmemory_policy:noeviction"))
    {
        tracing::warn!(target: "exthooks", "Redis evicts keys when full, which lets replays through: set maxmemory-policy noeviction");
    }
    Ok(())
}
