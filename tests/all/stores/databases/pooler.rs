//! PostgreSQL behind a real PgBouncer in transaction mode, with its stock settings otherwise.

use std::os::unix::fs::{MetadataExt, PermissionsExt};

use exthooks::{
    store::SqlLedger,
    testing::{check_ledger, check_storage},
};
use futures_util::{StreamExt, stream};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};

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
        let prepared = query(&pooler.url, "SELECT name FROM pg_prepared_statements").await;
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
