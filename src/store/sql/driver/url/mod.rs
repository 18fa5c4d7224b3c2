//! What PostgreSQL and MySQL share on the way from a URL to a pool. `options` reads the text.

mod options;

use std::{io::ErrorKind, path::Path, str::FromStr};

pub(super) use options::{ServerUrl, Tls};

use super::{
    SqlPool,
    backend::{Backend, Options},
    has_code,
    pool::Pool,
    retry::is_cut_off,
    source::Source,
    with_remedy,
};
use crate::{
    store::{StoreError, startup},
    support::ConfigError,
};

const DEFAULT_SIZE: u32 = 10;
/// PostgreSQL is starting up, recovering or shutting down.
const CANNOT_CONNECT_NOW: &str = "57P03";

/// A URL that has been read.
pub(super) struct Settings<O> {
    pub(super) options: O,
    /// For the caller to put into `options`.
    pub(super) tls: Tls,
    size: u32,
    /// Files and folders that a connection needs, each after the option that names it.
    pub(super) paths: Vec<(String, String)>,
}

impl<O: FromStr> Settings<O> {
    pub(super) fn read(
        mut url: ServerUrl,
        tls: Tls,
        is_known: fn(&str) -> bool,
    ) -> Result<Self, ConfigError> {
        if url.lists_hosts() {
            let problem = "names several hosts, and only one is supported: use an address that always leads to the primary";
            return Err(ConfigError::new("url", problem));
        }
        if url.repeats_host() {
            tracing::warn!(target: "exthooks", "the database URL names several hosts, and only the last is used");
        }
        let tls = url.take_tls(tls).map_err(|name| {
            let problem = format!(
                "the value of the TLS option {name:?} is not understood: write sslmode=verify-full, require or disable"
            );
            ConfigError::new("url", problem)
        })?;
        if url.take("channel_binding").is_some() {
            tracing::warn!(
                target: "exthooks",
                "ignoring the database URL's channel_binding, which sqlx cannot do: write sslmode=verify-full \
                 in its place, which also keeps an impostor from posing as the server"
            );
        }
        let size = url.take("connection_limit").map_or(Some(DEFAULT_SIZE), |size| size.parse().ok());
        let size = size.filter(|size| *size > 0).unwrap_or_else(|| {
            tracing::warn!(target: "exthooks", "the database URL's connection_limit is no positive number: using {DEFAULT_SIZE}");
            DEFAULT_SIZE
        });
        let (known, unknown) = url.for_sqlx(is_known);
        // sqlx's message may quote the URL and its password.
        let options = known.parse().map_err(|_| {
            let problem = "is malformed: check the host, the port and the options' values; \
                           special characters in a password must be percent-encoded";
            ConfigError::new("url", problem)
        })?;
        for option in unknown {
            tracing::warn!(target: "exthooks", option, "ignoring an unknown option of the database URL");
        }
        Ok(Self { options, tls, size, paths: url.tls_files().cloned().collect() })
    }
}

/// Connects once, so that a bad URL shows now. A server that is not up yet gets 10 seconds.
pub(super) async fn connect<B: Backend>(
    backend: B,
    settings: &Settings<Options<B>>,
) -> Result<SqlPool, StoreError> {
    let pool = SqlPool::new(Pool::new(backend, Source::url(settings.options.clone()), settings.size));
    let missing = |error: &sqlx::Error| missing_path(error, &settings.paths);
    let is_worth_waiting = |error: &sqlx::Error| may_be_starting(error) && missing(error).is_none();
    let Err(error) =
        startup::wait_for("the database", startup::FOR_A_SERVER, || pool.session(), is_worth_waiting).await
    else {
        return Ok(pool);
    };
    match missing(&error) {
        Some(problem) => Err(StoreError::database(problem)),
        None => Err(with_remedy(error)),
    }
}

/// Until a server is up, its port refuses, its socket's file is missing, or a proxy in front of it hangs up.
fn may_be_starting(error: &sqlx::Error) -> bool {
    let is_absent = is_of_kind(error, ErrorKind::ConnectionRefused) || is_of_kind(error, ErrorKind::NotFound);
    is_absent || is_cut_off(error) || has_code(error, &[CANNOT_CONNECT_NOW])
}

fn is_of_kind(error: &sqlx::Error, kind: ErrorKind) -> bool {
    matches!(error, sqlx::Error::Io(cause) if cause.kind() == kind)
}

/// Names the file or folder whose absence caused `error`, unless a starting server will create it.
fn missing_path(error: &sqlx::Error, paths: &[(String, String)]) -> Option<String> {
    if !is_of_kind(error, ErrorKind::NotFound) {
        return None;
    }
    let (option, path) = paths.iter().find(|(option, path)| {
        let path = Path::new(path);
        let needed = if option == "socket" { path.parent().unwrap_or(path) } else { path };
        !needed.exists()
    })?;
    // The value may be a private key that was pasted in place of its path, so that one is not shown.
    let missing =
        if option == "ssl-key" || path.contains("-----") { "a file".to_owned() } else { format!("{path:?}") };
    Some(format!("the URL's {option} names {missing}, which does not exist"))
}
