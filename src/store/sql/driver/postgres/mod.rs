//! PostgreSQL, directly or behind a pooler: nothing here relies on keeping one server connection
//! from one transaction to the next. `connect` reads the URL, `message` writes what is sent, and
//! `pooler` holds what is known about one.

mod connect;
mod message;
mod pooler;

use async_trait::async_trait;
pub(super) use connect::connect;
use pooler::Pooler;
use sqlx::{
    AssertSqlSafe, Executor, PgConnection, PgPool,
    postgres::{PgConnectOptions, PgPoolOptions, PgQueryResult},
    raw_sql,
};

use super::{
    Dialect, Params, Row, SqlPool, Statement,
    backend::{Answer, Backend, Link, warn_of_rollback},
    has_code,
    pool::Pool,
};

const TOO_MANY_CONNECTIONS: &str = "53300";
const UNKNOWN_STATEMENT: &str = "26000";
const DUPLICATE_STATEMENT: &str = "42P05";
/// Among other things, "cached plan must not change result type".
const NOT_SUPPORTED: &str = "0A000";
const IN_FAILED_TRANSACTION: &str = "25P02";

/// The two times are the same only in the message that began the transaction.
const IS_IN_TRANSACTION: &str = "SELECT transaction_timestamp() <> statement_timestamp()";
/// Turns `synchronous_commit` on for this transaction if it is off, and selects no rows.
/// Any other value syncs to disk too, and is the operator's choice.
const SYNC_THE_COMMIT: &str = "SELECT WHERE CASE current_setting('synchronous_commit')
    WHEN 'off' THEN set_config('synchronous_commit', 'on', TRUE) IS NULL END;";

static DIALECT: Dialect = Dialect {
    name: "PostgreSQL",
    name_quote: "\"",
    fragments: &[
        ("{by_due_time}", ""),
        ("{greatest}", "GREATEST"),
        ("{lenient_insert}", "INSERT"),
        ("{now}", "now()"),
        ("{only_its_own_row}", ""),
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
    impatient: Some(("SET LOCAL lock_timeout = '500ms'", "SET LOCAL lock_timeout TO DEFAULT")),
    columns: "SELECT CAST(attname AS text), format_type(atttypid, NULL),
                     CAST(CASE WHEN atttypid = CAST('varchar' AS regtype) THEN GREATEST(atttypmod - 4, 0) ELSE 0 END AS bigint)
              FROM pg_attribute WHERE attrelid = to_regclass(:table) AND attnum > 0 AND NOT attisdropped",
    lacks_unique_id: None,
    hides_conflicts: None,
    exact_collation: None,
    read_only: "SELECT 1 WHERE current_setting('transaction_read_only') = 'on'",
    durability_warnings: "SELECT 'set fsync to on' WHERE current_setting('fsync') = 'off'
         UNION ALL SELECT 'ALTER TABLE ' || relname || ' SET LOGGED' FROM pg_class
                   WHERE relkind = 'r' AND relpersistence = 'u' AND pg_table_is_visible(oid)
                     AND (relname = 'extension_instance' OR relname LIKE 'exthooks%')",
    pick: |sql| sql.postgres,
};

struct Postgres {
    pooler: Pooler,
    schema: Option<String>,
    /// Starts every transaction. A pooler would hand settings of the session on to other clients.
    settings: String,
}

#[derive(Default)]
struct Memory {
    prepared: message::Prepared,
    /// A column has changed its type under a prepared statement. The next connection prepares it anew.
    has_stale_plans: bool,
    /// Whether its commits are known to be synced by default, which spares each message the question.
    syncs_commits: bool,
}

impl Postgres {
    fn new(is_pooled: bool, schema: Option<String>) -> Self {
        let mut settings = "SET LOCAL statement_timeout = '10s';".to_owned();
        if let Some(schema) = &schema {
            settings.push_str("SET LOCAL search_path = ");
            message::write_text(&mut settings, schema);
            settings.push(';');
        }
        Self { pooler: Pooler::new(is_pooled), schema, settings }
    }

    /// What goes before statements that are in no transaction. The server runs each message as one transaction.
    fn opening(&self, link: &Link<Self>, statements: &[Statement]) -> String {
        let mut message = String::new();
        if statements.len() > 1 {
            // A later statement must see what an earlier one waited for.
            message.push_str("SET TRANSACTION ISOLATION LEVEL READ COMMITTED;");
        }
        message.push_str(&self.settings);
        message.push_str(match statements {
            [only] if only.is_fleeting => "SET LOCAL synchronous_commit = off;",
            _ => self.syncing(link),
        });
        message
    }

    fn syncing(&self, link: &Link<Self>) -> &'static str {
        // Behind a pooler, the session that was asked may not be the one that commits.
        let is_needless = link.memory.syncs_commits && !self.pooler.is_there();
        if is_needless { "" } else { SYNC_THE_COMMIT }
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

async fn roll_back_if_open(connection: &mut PgConnection) -> sqlx::Result<()> {
    let is_open = match send(connection, IS_IN_TRANSACTION.to_owned()).await {
        Ok(answer) => answer.rows.first().ok_or(sqlx::Error::RowNotFound)?.flag(0)?,
        Err(error) if has_code(&error, &[IN_FAILED_TRANSACTION]) => true,
        Err(error) => return Err(error),
    };
    if is_open {
        warn_of_rollback();
        send(connection, "ROLLBACK".to_owned()).await?;
    }
    Ok(())
}

#[async_trait]
impl Backend for Postgres {
    type Db = sqlx::Postgres;
    type Memory = Memory;

    const DIALECT: &'static Dialect = &DIALECT;
    const RUNS_ATOMICALLY: bool = true;

    async fn adjust(&self, link: &mut Link<Self>) -> sqlx::Result<()> {
        if link.is_borrowed() {
            return roll_back_if_open(link.raw()).await;
        }
        self.pooler.examine(link.raw()).await?;
        let setting = link.raw().fetch_one("SHOW synchronous_commit").await?;
        link.memory.syncs_commits = setting.text(0)? != "off";
        Ok(())
    }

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
        let may_prepare = !link.is_borrowed() && !link.memory.has_stale_plans && !self.pooler.is_there();
        if may_prepare {
            let opening = self.opening(link, statements);
            let message = message::by_name(opening, statements, params, &mut link.memory.prepared)?;
            match send(link.raw(), message).await {
                Err(error) if has_code(&error, &[UNKNOWN_STATEMENT, DUPLICATE_STATEMENT]) => {
                    self.pooler.has_shown()
                }
                Err(error) if has_code(&error, &[NOT_SUPPORTED]) => link.memory.has_stale_plans = true,
                result => return result,
            }
        }
        let message = message::spelled_out(self.opening(link, statements), statements, params)?;
        send(link.raw(), message).await
    }

    async fn script(connection: &mut PgConnection, sql: &str) -> sqlx::Result<()> {
        send(connection, sql.to_owned()).await.map(drop)
    }

    async fn begin(&self, link: &mut Link<Self>, sql: &str) -> sqlx::Result<()> {
        let message = format!("{sql}; {}{}", self.settings, self.syncing(link));
        send(link.raw(), message).await.map(drop)
    }

    fn location(&self, options: &PgConnectOptions) -> String {
        let host = options.get_socket().map_or(options.get_host().into(), |folder| folder.to_string_lossy());
        let name = options.get_database().unwrap_or(options.get_username());
        format!("{host}:{}/{name}", options.get_port())
    }

    async fn holds_commits_back(connection: &mut PgConnection) -> sqlx::Result<bool> {
        let waiting = "SELECT 1 FROM pg_stat_activity
            WHERE usename = session_user AND state = 'active' AND query_start < now() - interval '5 seconds'
              AND (wait_event = 'SyncRep' OR wait_event_type IN ('IO', 'LWLock') AND wait_event ILIKE 'WAL%')";
        Ok(!connection.fetch_all(waiting).await?.is_empty())
    }

    fn is_full(error: &sqlx::Error) -> bool {
        // PgBouncer has no code of its own for this.
        has_code(error, &[TOO_MANY_CONNECTIONS]) || error.to_string().contains("no more connections allowed")
    }

    fn for_program(&self, pool: PgPoolOptions, mut options: PgConnectOptions) -> PgPool {
        if !self.pooler.allows_named_statements() {
            options = options.statement_cache_capacity(0);
        }
        if let Some(schema) = &self.schema {
            options = options.options([("search_path", quoted_name(schema))]);
        }
        pool.connect_lazy_with(options)
    }
}

impl From<PgPool> for SqlPool {
    fn from(pool: PgPool) -> Self {
        Self::new(Pool::borrowing(Postgres::new(false, None), pool))
    }
}
