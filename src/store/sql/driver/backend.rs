use async_trait::async_trait;
use futures_util::{Stream, TryStreamExt};
use sqlx::{ColumnIndex, Connection, Database, Decode, Either, pool::PoolOptions};

use super::{Dialect, Params, Statement, link};

pub(super) type Link<B> = link::Link<<B as Backend>::Db, <B as Backend>::Memory>;
pub(super) type Options<B> = <Raw<B> as Connection>::Options;
pub(super) type Raw<B> = <<B as Backend>::Db as Database>::Connection;

/// How one kind of database is spoken to.
#[async_trait]
pub(super) trait Backend: Sized + Send + Sync + 'static {
    type Db: Database;
    /// What is remembered about each connection.
    type Memory: Default + Send;

    const DIALECT: &'static Dialect;
    /// Whether the database runs in this process, and so has no network to lose.
    const IS_EMBEDDED: bool = false;
    /// Whether [`run`](Self::run) makes one transaction of its statements by itself.
    const RUNS_ATOMICALLY: bool = false;

    /// Readies a connection that has just been opened or borrowed, whatever its session's defaults.
    ///
    /// It rolls back a transaction that the last user left open, which would swallow the crate's writes or
    /// be committed with them. Before it changes a setting of a borrowed one, it notes the link's `undo`.
    async fn adjust(&self, link: &mut Link<Self>) -> sqlx::Result<()>;

    /// Fails if what the connection commits would be lost. It is asked before each use and after each commit.
    fn confirm(&self, _: &Link<Self>) -> sqlx::Result<()> {
        Ok(())
    }

    /// Runs the statements in order. The count in the answer is the last one's.
    async fn run(
        &self,
        link: &mut Link<Self>,
        statements: &[Statement],
        params: Params<'_>,
        in_transaction: bool,
    ) -> sqlx::Result<Answer>;

    /// Runs any number of statements that have no parameters.
    async fn script(connection: &mut Raw<Self>, sql: &str) -> sqlx::Result<()>;

    /// Runs a script that opens a transaction or takes a lock.
    async fn begin(&self, link: &mut Link<Self>, sql: &str) -> sqlx::Result<()> {
        Self::script(link.raw(), sql).await
    }

    /// Where the database is, for the log. It holds no password.
    fn location(&self, options: &Options<Self>) -> String;

    /// Whether a commit of this account's has been waiting for a standby or the disk for seconds.
    async fn holds_commits_back(_: &mut Raw<Self>) -> sqlx::Result<bool> {
        Ok(false)
    }

    /// Whether the server refused a connection because it has too many.
    fn is_full(_: &sqlx::Error) -> bool {
        false
    }

    /// Makes the pool on which the program runs queries of its own.
    fn for_program(&self, pool: PoolOptions<Self::Db>, options: Options<Self>) -> sqlx::Pool<Self::Db> {
        pool.connect_lazy_with(options)
    }
}

pub(super) fn warn_of_rollback() {
    tracing::warn!(
        target: "exthooks",
        "rolled back a transaction that was left open on a connection of the program's pool, so its writes are lost: \
         end each BEGIN with COMMIT or ROLLBACK, or use sqlx's `begin`"
    );
}

/// What statements selected, and how many rows the last of them matched.
#[derive(Default)]
pub(in crate::store::sql) struct Answer {
    pub(super) rows: Vec<Box<dyn Row>>,
    pub(super) matched: u64,
}

impl Answer {
    pub(super) async fn read<Done, R: Row + 'static>(
        &mut self,
        mut results: impl Stream<Item = sqlx::Result<Either<Done, R>>> + Unpin,
        matched: fn(&Done) -> u64,
    ) -> sqlx::Result<()> {
        while let Some(result) = results.try_next().await? {
            match result {
                Either::Left(done) => self.matched = matched(&done),
                Either::Right(row) => self.rows.push(Box::new(row)),
            }
        }
        Ok(())
    }
}

/// [`Backend::run`] for the databases that take a statement's values apart from its SQL.
#[cfg(any(feature = "sqlite", feature = "mysql-own-tls"))]
pub(super) async fn run_bound<DB>(
    connection: &mut DB::Connection,
    statements: &[Statement],
    params: Params<'_>,
    matched: fn(&DB::QueryResult) -> u64,
) -> sqlx::Result<Answer>
where
    DB: Database<Row: Row, Arguments: sqlx::IntoArguments<DB>>,
    for<'a> &'a mut DB::Connection: sqlx::Executor<'a, Database = DB>,
    for<'a> i64: sqlx::Encode<'a, DB> + sqlx::Type<DB>,
    for<'a> bool: sqlx::Encode<'a, DB> + sqlx::Type<DB>,
    for<'a> Option<&'a str>: sqlx::Encode<'a, DB> + sqlx::Type<DB>,
{
    use sqlx::Executor;

    use super::Value;

    let mut answer = Answer::default();
    for statement in statements {
        let query = sqlx::query(sqlx::AssertSqlSafe(statement.sql.clone()));
        let query = statement.values(params)?.into_iter().fold(query, |query, value| match value {
            Value::Int(value) => query.bind(value),
            Value::Flag(value) => query.bind(value),
            Value::Text(value) => query.bind(Some(value)),
            Value::MaybeText(value) => query.bind(value),
        });
        answer.read(connection.fetch_many(query), matched).await?;
    }
    Ok(answer)
}

pub(in crate::store::sql) trait Row: Send + Sync {
    fn int(&self, column: usize) -> sqlx::Result<i64>;
    fn flag(&self, column: usize) -> sqlx::Result<bool>;
    fn maybe_text(&self, column: usize) -> sqlx::Result<Option<&str>>;

    fn text(&self, column: usize) -> sqlx::Result<&str> {
        Ok(self.maybe_text(column)?.unwrap_or_default())
    }
}

// sqlx's type check is skipped, because MySQL reports text with an exact collation as binary.
impl<R: sqlx::Row> Row for R
where
    usize: ColumnIndex<R>,
    for<'a> i64: Decode<'a, R::Database>,
    for<'a> bool: Decode<'a, R::Database>,
    for<'a> &'a str: Decode<'a, R::Database>,
{
    fn int(&self, column: usize) -> sqlx::Result<i64> {
        self.try_get_unchecked(column)
    }

    fn flag(&self, column: usize) -> sqlx::Result<bool> {
        self.try_get_unchecked(column)
    }

    fn maybe_text(&self, column: usize) -> sqlx::Result<Option<&str>> {
        self.try_get_unchecked(column)
    }
}
