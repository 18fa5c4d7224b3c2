//! PostgreSQL, directly or behind a pooler: nothing here relies on keeping one server connection
//! from one transaction to the next. `connect` reads the URL, and `message` writes what is sent.

mod connect;
mod message;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use async_trait::async_trait;
pub(super) use connect::connect;
use sqlx::{
    AssertSqlSafe, Executor, PgConnection, PgPool,
    postgres::{PgConnectOptions, PgQueryResult},
    raw_sql,
};

use super::{
    Dialect, Params, SqlPool, Statement,
    backend::{Answer, Backend, Link},
    has_code,
    pool::Pool,
};

const TOO_MANY_CONNECTIONS: &str = "53300";
const UNKNOWN_STATEMENT: &str = "26000";
const DUPLICATE_STATEMENT: &str = "42P05";

static DIALECT: Dialect = Dialect {
    name: "PostgreSQL",
    name_quote: "\"",
    fragments: &[
        ("{by_due_time}", ""),
        ("{greatest}", "GREATEST"),
        ("{lenient_insert}", "INSERT"),
        ("{now}", "now()"),
        ("{scopes_in}", "ARRAY(SELECT json_array_elements_text(CAST(:scopes AS json)))"),
        ("{scopes_out}", "CAST(array_to_json(consented_scopes) AS text)"),
    ],
    // The time limit ends a transaction whose client has vanished, which would block an instance for hours.
    begin: "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s'",
    has_conditional_upsert: true,
    casts_to_enums: true,
    // The lock's number spells "exthooks" in ASCII.
    exclusive: ("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s';
         SELECT pg_advisory_xact_lock(7311721986930994035)", "COMMIT"),
    columns: "SELECT CAST(attname AS text), format_type(atttypid, NULL),
                     CAST(CASE WHEN atttypid = CAST('varchar' AS regtype) THEN GREATEST(atttypmod - 4, 0) ELSE 0 END AS bigint)
              FROM pg_attribute WHERE attrelid = to_regclass(:table) AND attnum > 0 AND NOT attisdropped",
    exact_collation: None,
    durability_warnings: "SELECT 'set ' || name || ' to on' FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'",
    pick: |sql| sql.postgres,
};

struct Postgres {
    /// Set by the URL, or when the server's prepared statements turn out not to be this connection's.
    is_pooled: AtomicBool,
    schema: Option<String>,
    /// Starts every transaction. A pooler would hand settings of the session on to other clients.
    settings: String,
}

impl Postgres {
    fn new(is_pooled: bool, schema: Option<String>) -> Self {
        let mut settings = "SET LOCAL statement_timeout = '10s';".to_owned();
        if let Some(schema) = &schema {
            settings.push_str("SET LOCAL search_path = ");
            message::write_text(&mut settings, schema);
            settings.push(';');
        }
        Self { is_pooled: is_pooled.into(), schema, settings }
    }
}

fn quoted_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

async fn send(connection: &mut PgConnection, message: String) -> sqlx::Result<Answer> {
    let mut answer = Answer::default();
    answer.read(connection.fetch_many(raw_sql(AssertSqlSafe(message))), PgQueryResult::rows_affected).await?;
    Ok(answer)
}

#[async_trait]
impl Backend for Postgres {
    type Db = sqlx::Postgres;
    type Memory = message::Prepared;

    const DIALECT: &'static Dialect = &DIALECT;
    const RUNS_ATOMICALLY: bool = true;

    async fn run(
        &self,
        link: &mut Link<Self>,
        statements: &[Statement],
        params: Params<'_>,
        in_transaction: bool,
    ) -> sqlx::Result<Answer> {
        if in_transaction {
            return send(link.raw(), message::spelled_out(String::new(), statements, params)?).await;
        }
        // The server makes one transaction of a message. A later statement must see what an earlier one waited for.
        let opening = || match statements {
            [only] if only.is_fleeting => [&self.settings, "SET LOCAL synchronous_commit = off;"].concat(),
            [_] => self.settings.clone(),
            _ => ["SET TRANSACTION ISOLATION LEVEL READ COMMITTED;", &self.settings].concat(),
        };
        if !link.is_borrowed() && !self.is_pooled.load(Relaxed) {
            let message = message::by_name(opening(), statements, params, &mut link.memory)?;
            match send(link.raw(), message).await {
                Err(error) if has_code(&error, &[UNKNOWN_STATEMENT, DUPLICATE_STATEMENT]) => {}
                result => return result,
            }
            if !self.is_pooled.swap(true, Relaxed) {
                tracing::info!(target: "exthooks", "a pooler is in between, so no statements are prepared from now on; `pgbouncer=true` in the URL says so from the start");
            }
        }
        send(link.raw(), message::spelled_out(opening(), statements, params)?).await
    }

    async fn script(connection: &mut PgConnection, sql: &str) -> sqlx::Result<()> {
        send(connection, sql.to_owned()).await.map(drop)
    }

    async fn begin(&self, link: &mut Link<Self>, sql: &str) -> sqlx::Result<()> {
        send(link.raw(), format!("{sql}; {}", self.settings)).await.map(drop)
    }

    fn is_full(error: &sqlx::Error) -> bool {
        // PgBouncer has no code of its own for this.
        has_code(error, &[TOO_MANY_CONNECTIONS]) || error.to_string().contains("no more connections allowed")
    }

    fn for_program(&self, mut options: PgConnectOptions) -> PgConnectOptions {
        if self.is_pooled.load(Relaxed) {
            options = options.statement_cache_capacity(0);
        }
        match &self.schema {
            Some(schema) => options.options([("search_path", quoted_name(schema))]),
            None => options,
        }
    }
}

impl From<PgPool> for SqlPool {
    fn from(pool: PgPool) -> Self {
        Self::new(Pool::borrowing(Postgres::new(false, None), pool))
    }
}
