//! What PostgreSQL and MySQL share on the way from a URL to a pool. `options` reads the text.

mod options;

use std::{io::ErrorKind, path::Path, str::FromStr};

pub(super) use options::{ServerUrl, Tls};

use super::{
    SqlPool,
    backend::{Backend, Options},
    pool::Pool,
    source::Source,
    with_remedy,
};
use crate::{store::StoreError, support::ConfigError};

const DEFAULT_SIZE: u32 = 10;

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

/// Connects once, so that a bad URL shows now.
pub(super) async fn connect<B: Backend>(
    backend: B,
    settings: &Settings<Options<B>>,
) -> Result<SqlPool, StoreError> {
    let pool = SqlPool::new(Pool::new(backend, Source::url(settings.options.clone()), settings.size));
    let Err(error) = pool.session().await else { return Ok(pool) };
    let is_not_found = matches!(&error, sqlx::Error::Io(cause) if cause.kind() == ErrorKind::NotFound);
    let Some((option, path)) =
        settings.paths.iter().find(|(_, path)| is_not_found && !Path::new(path).exists())
    else {
        return Err(with_remedy(error));
    };
    // The value may be a private key that was pasted in place of its path, so that one is not shown.
    let missing =
        if option == "ssl-key" || path.contains("-----") { "a file".to_owned() } else { format!("{path:?}") };
    Err(StoreError::database(format!("the URL's {option} names {missing}, which does not exist")))
}
