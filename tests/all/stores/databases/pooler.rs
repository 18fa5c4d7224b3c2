//! PostgreSQL behind a real PgBouncer in transaction mode, with its stock settings otherwise.

use std::os::unix::fs::{MetadataExt, PermissionsExt};

use exthooks::{
    store::SqlLedger,
    testing::{check_ledger, check_storage},
};
use futures_util::{StreamExt, stream};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection,
    postgres::{PgConnectOptions, PgPoolOptions},
};

use super::*;

pub struct Pooler {
    pub url: String,
    _process: process::Server,
    _folder: tempfile::TempDir,
}

impl Pooler {
    pub async fn before(database: &Database) -> Self {
        let (folder, port, direct) =
            (tempfile::tempdir().unwrap(), process::free_port(), Url::parse(&database.url).unwrap());
        let path = folder.path().display();
        std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o755)).unwrap();
        let login = format!(r#""{}" "{}""#, direct.username(), direct.password().unwrap_or_default());
        std::fs::write(format!("{path}/users"), login).unwrap();
        let settings = format!(
            "[databases]\n* = host={} port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n\
             auth_type = trust\nauth_file = {path}/users\n",
            direct.host_str().unwrap(),
            direct.port().unwrap()
        );
        std::fs::write(format!("{path}/ini"), settings).unwrap();
        let mut command = process::command("pgbouncer");
        // It refuses to run as root.
        if folder.path().metadata().unwrap().uid() == 0 {
            command.args(["-u", "nobody"]);
        }
        command.arg(format!("{path}/ini")).stderr(std::process::Stdio::null());
        let url = rerouted(&database.url, "127.0.0.1", port);
        Self { url, _process: process::Server::start_on(&mut command, port).await, _folder: folder }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL and the program pgbouncer"]
async fn no_statement_runs_in_place_of_another() {
    for way in ["announced", "unannounced", "own pool"] {
        let database = Database::new("postgres").await;
        let pooler = Pooler::before(&database).await;
        let pool = match way {
            "announced" => {
                SqlPool::connect(&format!("{}?pgbouncer=true&schema=app", pooler.url)).await.unwrap()
            }
            "unannounced" => SqlPool::connect(&pooler.url).await.unwrap(),
            _ => {
                let options = pooler.url.parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
                PgPoolOptions::new().connect_lazy_with(options).into()
            }
        };
        let store = SqlStore::open(&pool, key(1)).await.unwrap();
        let site = Site::on(&store);
        // Reads and deletions with the same parameters, on many connections at once.
        let lives = stream::iter(0..60).for_each_concurrent(8, async |index| {
            let id = index.to_string();
            site.apply(|signer| signer.added(&id).secret(&id)).await;
            assert_eq!(secret(&store, &id).await, id);
            if index % 2 == 0 {
                site.apply(|signer| signer.removed(&id)).await;
            }
        });
        lives.await;
        let left = store.list(None, 100).await.unwrap();
        assert_eq!(
            left.iter().map(|instance| instance.id().parse::<u8>().unwrap() % 2).collect::<Vec<_>>(),
            [1; 30]
        );
        check_storage(store.clone()).await.unwrap();
        crate::follow_ups::rules::all(exthooks::follow_up::FollowUps::open(&pool).await.unwrap()).await;
        check_ledger(SqlLedger::open(pool).await.unwrap()).await.unwrap();

        assert_eq!(
            query(&pooler.url, "SHOW statement_timeout; SHOW search_path").await,
            ["0", "\"$user\", public"]
        );
        // A pooler that tracks statements keeps some under names of its own.
        let left_behind = "SELECT name FROM pg_prepared_statements WHERE name NOT LIKE 'PGBOUNCER%'";
        let prepared = query(&pooler.url, left_behind).await;
        assert!(way == "unannounced" || prepared.is_empty(), "{way}: {prepared:?}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and the program pgbouncer"]
async fn a_refused_start_up_parameter_is_explained() {
    let database = Database::new("postgres").await;
    let pooler = Pooler::before(&database).await;
    let error = SqlStore::open(sqlx::PgPool::connect_lazy(&pooler.url).unwrap(), key(1)).await.unwrap_err();
    assert!(error.to_string().contains("extra_float_digits(None)"), "{error}");
}

const ADVICE: &str = "in a transaction";

/// The pooler's `max_prepared_statements`, which exists from PgBouncer 1.21, is above 0.
async fn tracks_statements(pooler: &Pooler) -> bool {
    let mut connection =
        pooler.url.parse::<PgConnectOptions>().unwrap().extra_float_digits(None).connect().await.unwrap();
    let mut transaction = connection.begin().await.unwrap();
    let select = sqlx::query_scalar("SELECT name FROM pg_prepared_statements");
    let names: Vec<String> = select.fetch_all(&mut *transaction).await.unwrap();
    transaction.clear_cached_statements().await.unwrap();
    transaction.commit().await.unwrap();
    names.iter().any(|name| name.starts_with("PGBOUNCER"))
}

/// How many of the queries, all alike but for their answer, got another's answer or an error.
async fn mix_ups(own: &sqlx::PgPool, in_transactions: bool) -> usize {
    let ask = async |number: i32| {
        let select =
            sqlx::query_scalar::<_, i32>(AssertSqlSafe(format!("SELECT {} + $1", number % 10))).bind(0);
        if !in_transactions {
            return select.fetch_one(own).await;
        }
        let mut transaction = own.begin().await?;
        let answer = select.fetch_one(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(answer)
    };
    let answers: Vec<_> = stream::iter(0..300).map(ask).buffered(8).collect().await;
    (0..).zip(answers).filter(|(number, answer)| answer.as_ref().ok() != Some(&(number % 10))).count()
}

#[tokio::test]
#[ignore = "needs PostgreSQL and the program pgbouncer"]
async fn the_programs_pool_is_safe_or_the_log_says_how_to_use_it() {
    let database = Database::new("postgres").await;
    let pooler = Pooler::before(&database).await;
    let is_safe = tracks_statements(&pooler).await;
    let pool = SqlPool::connect(&format!("{}?pgbouncer=true", pooler.url)).await.unwrap();
    logs::start();
    let own = pool.sqlx::<sqlx::Postgres>().unwrap();
    let log = logs::take();
    assert_eq!(log.contains("WARN") && log.contains(ADVICE), !is_safe, "{log}");
    assert_eq!(mix_ups(&own, true).await, 0);
    assert_eq!(mix_ups(&own, false).await == 0, is_safe);

    let unnamed = (*own.connect_options()).clone().statement_cache_capacity(0);
    let unnamed = sqlx::PgPool::connect_lazy_with(unnamed);
    assert_ne!(mix_ups(&unnamed, false).await, 0, "no pooler tracks unnamed statements");
}

#[tokio::test]
#[ignore = "needs PostgreSQL and the program pgbouncer"]
async fn a_pooler_that_shows_after_the_programs_pool_was_made_gets_a_warning() {
    let database = Database::new("postgres").await;
    let pooler = Pooler::before(&database).await;
    let is_safe = tracks_statements(&pooler).await;
    logs::start();
    let store = SqlStore::connect(&pooler.url, key(1)).await.unwrap();
    store.pool().sqlx::<sqlx::Postgres>().unwrap();
    let (site, mut log) = (Site::on(&store), String::new());
    eventually("the pooler shows", async || {
        site.burst(8).await;
        log += &logs::take();
        log.contains("a pooler is in between")
    })
    .await;
    assert_eq!(log.contains("add `pgbouncer=true`"), !is_safe, "{log}");
}

/// The proxy gives prepared statements names of its own, as newer poolers than CI's do.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn statements_keep_their_names_for_a_pooler_that_tracks_them() {
    let database = Database::new("postgres").await;
    for is_tracking in [true, false] {
        let proxy = proxy::Proxy::to(&database.url).await;
        if is_tracking {
            proxy.replace("sqlx_s_", "POOLER_");
        }
        logs::start();
        let pool = SqlPool::connect(&format!("{}?pgbouncer=true&sslmode=disable", proxy.url)).await.unwrap();
        let own = pool.sqlx::<sqlx::Postgres>().unwrap();
        let named = sqlx::query("SELECT name FROM pg_prepared_statements").fetch_all(&own).await.unwrap();
        assert_eq!(named.len(), usize::from(is_tracking));
        assert_eq!(logs::take().contains(ADVICE), !is_tracking);
    }
}
