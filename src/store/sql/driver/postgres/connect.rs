use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::{Postgres, quoted_name};
use crate::{
    store::{
        StoreError,
        sql::driver::{
            SqlPool,
            Value::Text,
            url::{self, ServerUrl, Settings, Tls},
            with_remedy,
        },
    },
    support::ConfigError,
};

const MODES: [(Tls, PgSslMode); 6] = [
    (Tls::Disable, PgSslMode::Disable),
    (Tls::Allow, PgSslMode::Allow),
    (Tls::Prefer, PgSslMode::Prefer),
    (Tls::Require, PgSslMode::Require),
    (Tls::VerifyCa, PgSslMode::VerifyCa),
    (Tls::VerifyFull, PgSslMode::VerifyFull),
];

fn is_known(option: &str) -> bool {
    const KNOWN: [&str; 9] = [
        "host",
        "hostaddr",
        "port",
        "dbname",
        "user",
        "password",
        "application_name",
        "options",
        "statement-cache-capacity",
    ];
    KNOWN.contains(&option) || option.starts_with("options[")
}

pub(in crate::store::sql::driver) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    let mut url = ServerUrl::parse(url).allowing_no_host();
    let is_pooled = url.take("pgbouncer").is_some_and(|value| !matches!(value.as_str(), "false" | "0"));
    let schema = url.take("schema").filter(|schema| !schema.is_empty());

    // `PGSSLMODE` counts where the URL names no mode.
    let from_environment = PgConnectOptions::new_without_pgpass().get_ssl_mode() as usize;
    let default = MODES.iter().find(|(_, mode)| *mode as usize == from_environment);
    let mut settings: Settings<PgConnectOptions> =
        Settings::read(url, default.map_or(Tls::Prefer, |(tls, _)| *tls), is_known)?;
    settings.paths.extend(
        settings.options.get_socket().map(|folder| ("host".to_owned(), folder.display().to_string())),
    );
    // PgBouncer refuses `extra_float_digits` unless it is told otherwise, and no float is stored here.
    settings.options = settings.options.ssl_mode(MODES[settings.tls as usize].1).extra_float_digits(None);

    let pool = url::connect(Postgres::new(is_pooled, None), &settings).await?;
    match schema {
        Some(schema) if can_move_to(&pool, &schema).await? => {
            pool.close().await;
            url::connect(Postgres::new(is_pooled, Some(schema)), &settings).await
        }
        _ => Ok(pool),
    }
}

/// Whether `schema` can be used without stranding tables elsewhere. If so, it exists afterwards.
///
/// Releases that did not know this option put their tables on the default search path.
async fn can_move_to(pool: &SqlPool, schema: &str) -> Result<bool, StoreError> {
    if schema.len() > 63 || schema.contains('\0') {
        return Err(
            ConfigError::new("url", "the schema's name must have at most 63 bytes, and no NUL").into()
        );
    }
    let name = quoted_name(schema);
    let select = pool.dialect().statement(
        "SELECT to_regnamespace(:schema) IS NOT NULL,
                to_regclass(:schema || '.exthooks_schema') IS NOT NULL,
                COALESCE(to_regclass('exthooks_schema') <> COALESCE(to_regclass(:schema || '.exthooks_schema'), 0), FALSE),
                to_regclass(:schema || '.extension_instance') IS NOT NULL, to_regclass('extension_instance') IS NOT NULL",
    );
    let mut session = pool.exclusive().await?;
    let decide = async {
        let rows = session.fetch(&select, &[("schema", Text(&name))]).await?;
        let found = |column: usize| rows.first().ok_or(sqlx::Error::RowNotFound)?.flag(column);
        let (exists, ours_there, ours_elsewhere) = (found(0)?, found(1)?, found(2)?);
        let (instances_there, instances_elsewhere) = (found(3)?, found(4)?);
        let strands = !ours_there && (ours_elsewhere || instances_elsewhere && !instances_there);
        if strands {
            tracing::warn!(
                target: "exthooks",
                "ignoring the database URL's `schema`: the tables already exist on the default search path; \
                 move them with ALTER TABLE … SET SCHEMA, or remove the option"
            );
        } else if ours_elsewhere {
            tracing::warn!(
                target: "exthooks",
                "the default search path has exthooks' tables too, and they are not used: if a release that \
                 ignores `schema` ran with this URL, it stored its instances there"
            );
        } else if !exists {
            session.script(&format!("CREATE SCHEMA {name}")).await?;
        }
        session.end(pool.dialect().exclusive.1).await?;
        Ok(!strands)
    };
    decide.await.map_err(with_remedy)
}
