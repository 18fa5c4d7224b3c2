mod settings;

use async_trait::async_trait;
use settings::{COMMITTING, Scripts};
use sqlx::{
    AssertSqlSafe, Executor, MySqlConnection, MySqlPool,
    mysql::{MySqlConnectOptions, MySqlPoolOptions, MySqlQueryResult, MySqlSslMode},
};
use tokio::sync::OnceCell;

use super::{
    Dialect, Params, SqlPool, Statement,
    backend::{Answer, Backend, Link, run_bound, warn_of_rollback},
    errors::has_number,
    pool::Pool,
    url::{self, ServerUrl, Settings, Tls},
};
use crate::store::StoreError;

/// The limits of the server, of every account, and of this account.
const TOO_MANY_CONNECTIONS: [u16; 3] = [1040, 1203, 1226];
const NULL_NOT_ALLOWED: u16 = 1048;
const TRANSACTION_IN_PROGRESS: u16 = 1568;

static DIALECT: Dialect = Dialect {
    name: "MySQL",
    name_quote: "`",
    fragments: &[
        // Left to itself, MariaDB goes by `failing` alone in a backlog, and steps over every finished follow-up.
        ("{by_due_time}", "FORCE INDEX (exthooks_follow_up_due)"),
        ("{greatest}", "GREATEST"),
        // A plain INSERT must name every required column, even for no rows.
        ("{lenient_insert}", "INSERT IGNORE"),
        ("{now}", "UTC_TIMESTAMP(6)"),
        // An upsert updates whichever row any unique index finds. On another instance's row, this makes it fail.
        ("{only_its_own_row}", "extension_instance.id = IF(extension_instance.id = :id, extension_instance.id, NULL),"),
        ("{scopes_in}", ":scopes"),
        ("{scopes_out}", "consented_scopes"),
    ],
    begin: "BEGIN",
    has_conditional_upsert: false,
    casts_to_enums: false,
    // Schema changes commit by themselves, so every migration must be safe to run twice.
    exclusive: (
        "DO GET_LOCK(LEFT(CONCAT('exthooks.', DATABASE()), 64), 86400)",
        "DO RELEASE_LOCK(LEFT(CONCAT('exthooks.', DATABASE()), 64))",
    ),
    impatient: Some((
        "SET @exthooks_patience = @@SESSION.lock_wait_timeout, SESSION lock_wait_timeout = 1",
        "SET SESSION lock_wait_timeout = @exthooks_patience",
    )),
    columns:
        "SELECT column_name, data_type, CAST(IF(data_type = 'varchar', character_maximum_length, 0) AS SIGNED)
              FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = :table",
    lacks_unique_id: Some(
        "SELECT 1 FROM information_schema.tables
         WHERE table_schema = DATABASE() AND table_name = 'extension_instance' AND table_type <> 'VIEW'
           AND NOT EXISTS (SELECT 1 FROM information_schema.statistics
                           WHERE table_schema = DATABASE() AND table_name = 'extension_instance' AND non_unique = 0
                           GROUP BY index_name HAVING COUNT(*) = 1 AND MAX(column_name) = 'id')",
    ),
    hides_conflicts: None,
    // IDs must compare exactly, and `utf8mb4_bin` ignores trailing spaces. MariaDB and MySQL each have
    // a name of their own for the collation that does not.
    exact_collation: Some(
        "SELECT collation_name FROM information_schema.collations
         WHERE collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') ORDER BY collation_name DESC",
    ),
    read_only: "SHOW VARIABLES WHERE Value <> 'OFF'
         AND Variable_name IN ('read_only', 'innodb_read_only', 'transaction_read_only', 'tx_read_only')",
    durability_warnings: "SELECT 'set innodb_flush_log_at_trx_commit to 1' FROM DUAL WHERE @@innodb_flush_log_at_trx_commit IN (0, 2)
         UNION ALL SELECT 'set sync_binlog to 1' FROM DUAL WHERE @@log_bin AND @@sync_binlog <> 1
         UNION ALL SELECT CONCAT('ALTER TABLE ', table_name, ' ENGINE = InnoDB')
                   FROM information_schema.tables JOIN information_schema.engines USING (engine)
                   WHERE table_schema = DATABASE() AND transactions = 'NO' AND table_name <> 'exthooks_schema'
                     AND (table_name = 'extension_instance' OR table_name LIKE 'exthooks%')",
    pick: |sql| sql.mysql,
};

#[derive(Default)]
struct MySql {
    scripts: OnceCell<Scripts>,
}

#[async_trait]
impl Backend for MySql {
    type Db = sqlx::MySql;
    type Memory = ();

    const DIALECT: &'static Dialect = &DIALECT;

    async fn adjust(&self, link: &mut Link<Self>) -> sqlx::Result<()> {
        let scripts = self.scripts.get_or_try_init(|| Scripts::for_server(link.raw())).await?;
        link.undo = link.is_borrowed().then(|| scripts.undo.clone());
        match Self::script(link.raw(), &scripts.apply).await {
            Err(error) if has_number(&error, &[TRANSACTION_IN_PROGRESS]) => {
                warn_of_rollback();
                Self::script(link.raw(), "ROLLBACK AND NO CHAIN NO RELEASE").await?;
                Self::script(link.raw(), &scripts.apply).await
            }
            result => result,
        }
    }

    async fn run(
        &self,
        link: &mut Link<Self>,
        statements: &[Statement],
        params: Params<'_>,
        _: bool,
    ) -> sqlx::Result<Answer> {
        let answer = run_bound::<Self::Db>(link.raw(), statements, params, MySqlQueryResult::rows_affected);
        answer.await.map_err(explain_a_foreign_row)
    }

    async fn script(connection: &mut MySqlConnection, sql: &str) -> sqlx::Result<()> {
        connection.execute(sqlx::raw_sql(AssertSqlSafe(sql))).await.map(drop)
    }

    fn location(&self, options: &MySqlConnectOptions) -> String {
        let name = options.get_database().unwrap_or_default();
        match options.get_socket() {
            Some(socket) => format!("{}/{name}", socket.display()),
            None => format!("{}:{}/{name}", options.get_host(), options.get_port()),
        }
    }

    async fn holds_commits_back(connection: &mut MySqlConnection) -> sqlx::Result<bool> {
        let waiting = "SELECT 1 FROM information_schema.processlist
            WHERE user = SUBSTRING_INDEX(USER(), '@', 1) AND time >= 5
              AND (state LIKE '%semi-sync%' OR state LIKE '%commit%') LIMIT 1";
        Ok(!connection.fetch_all(waiting).await?.is_empty())
    }

    fn is_full(error: &sqlx::Error) -> bool {
        has_number(error, &TOO_MANY_CONNECTIONS)
    }

    fn for_program(&self, pool: MySqlPoolOptions, options: MySqlConnectOptions) -> MySqlPool {
        let pool = pool.after_connect(|connection, _| Self::script(connection, COMMITTING));
        pool.connect_lazy_with(options)
    }
}

/// Puts the cause in place of the error that `{only_its_own_row}` provokes.
fn explain_a_foreign_row(error: sqlx::Error) -> sqlx::Error {
    if has_number(&error, &[NULL_NOT_ALLOWED]) && error.to_string().contains("'id'") {
        let cause = "another instance's row has the same value in a unique index of extension_instance";
        return sqlx::Error::InvalidArgument(cause.to_owned());
    }
    error
}

impl From<MySqlPool> for SqlPool {
    fn from(pool: MySqlPool) -> Self {
        Self::new(Pool::borrowing(MySql::default(), pool))
    }
}

fn is_known(option: &str) -> bool {
    [
        "charset",
        "collation",
        "socket",
        "timezone",
        "time-zone",
        "tls-sni-servername",
        "statement-cache-capacity",
    ]
    .contains(&option)
}

pub(super) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    let mut settings: Settings<MySqlConnectOptions> =
        Settings::read(ServerUrl::parse(url), Tls::Prefer, is_known)?;
    if let Some(socket) = settings.options.get_socket() {
        settings.paths.push(("socket".to_owned(), socket.display().to_string()));
    }
    settings.options = settings.options.ssl_mode(match settings.tls {
        Tls::Disable => MySqlSslMode::Disabled,
        Tls::Allow | Tls::Prefer => MySqlSslMode::Preferred,
        Tls::Require => MySqlSslMode::Required,
        Tls::VerifyCa => MySqlSslMode::VerifyCa,
        Tls::VerifyFull => MySqlSslMode::VerifyIdentity,
    });
    url::connect(MySql::default(), &settings).await
}
