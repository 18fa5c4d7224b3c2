//! Connections that have gone stale cost no delivery, and commits that hang use no further ones.

use tokio::time::{advance, pause, resume};

use super::{
    private::PrivatePostgres,
    proxy::{Link, Proxy},
    *,
};
use crate::stores::fallback::secrets;

/// A store behind a proxy, with several connections open.
struct Warm {
    proxy: Proxy,
    store: SqlStore,
    site: Site,
}

impl Warm {
    async fn on(url: &str, origin: Origin) -> Self {
        let proxy = Proxy::to(url).await;
        let store = SqlStore::open(origin.pool(&proxy.url, 8).await, key(1)).await.unwrap();
        let site = Site::with_deadline(&store, Duration::from_secs(30));
        eventually("eight connections", async || {
            site.burst(24).await == [200; 24] && proxy.connections() >= 8
        })
        .await;
        site.apply(|signer| signer.added("i")).await;
        Self { proxy, store, site }
    }

    async fn loses_no_delivery(&self) {
        let new = unique();
        self.site.apply(|signer| signer.rotated("i").secret(&new)).await;
        assert_eq!(secret(&self.store, "i").await, new);
        assert_eq!(self.site.burst(12).await, [200; 12]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL's programs"]
async fn a_postgres_failover_shows_in_the_health_and_costs_no_delivery() {
    let old = PrivatePostgres::start().await;
    let watched = SqlStore::connect(&old.url, key(1)).await.unwrap();
    let clients = [Warm::on(&old.url, Origin::Url).await, Warm::on(&old.url, Origin::User).await];
    let bare_proxy = Proxy::to(&old.url).await;
    let without_tables = SqlPool::connect(&bare_proxy.url).await.unwrap();
    let new = old.standby().await;
    old.configure("default_transaction_read_only", "on").await;
    assert!(watched.ping().await.unwrap_err().to_string().contains("connect to the primary"));

    query(&new.url, "SELECT CAST(pg_promote() AS text)").await;
    for client in clients {
        client.proxy.lead_to(&new.url);
        client.loses_no_delivery().await;
        client.store.ping().await.unwrap();
    }
    bare_proxy.lead_to(&new.url);
    eventually("a new connection", async || without_tables.ping().await.is_ok()).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the program mariadbd"]
async fn a_mysql_failover_shows_in_the_health_and_costs_no_delivery() {
    let (old, new) = (PrivateMariaDb::with_accounts().await, PrivateMariaDb::with_accounts().await);
    // `read_only` does not hold for root.
    let as_app = |server: &PrivateMariaDb| server.url.replace("root@", "app@");
    for server in [&old, &new] {
        query(&server.url, "CREATE USER app@localhost; GRANT ALL ON test.* TO app@localhost").await;
    }
    let watched = SqlStore::connect(&as_app(&old), key(1)).await.unwrap();
    let clients = [Warm::on(&as_app(&old), Origin::Url).await, Warm::on(&as_app(&old), Origin::User).await];
    query(&old.url, "SET GLOBAL read_only = 1").await;
    let [from, to] = [&old, &new].map(|server| {
        let port = Url::parse(&server.url).unwrap().port().unwrap();
        format!("--no-defaults -h 127.0.0.1 -P {port} -u root test")
    });
    let copy = format!("mariadb-dump {from} | mariadb {to}");
    let (code, output) = process::run(process::command("sh").args(["-c", &copy])).await;
    assert_eq!(code, 0, "{output}");
    for pool in [watched.pool(), &SqlPool::connect(&as_app(&old)).await.unwrap()] {
        assert!(pool.ping().await.unwrap_err().to_string().contains("connect to the primary"));
    }
    for client in clients {
        client.proxy.lead_to(&new.url);
        client.loses_no_delivery().await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn connections_that_were_closed_a_moment_ago_cost_no_delivery() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let client = Warm::on(&database.url, Origin::Url).await;
        client.proxy.set(Link::Cut);
        tokio::time::sleep(Duration::from_millis(20)).await;
        client.proxy.set(Link::Up);
        client.loses_no_delivery().await;
    }
}

/// The driver repeats a statement whose answer it has missed, so each one runs twice here in turn.
#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_connection_that_breaks_after_any_statement_costs_no_rotation() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let proxy = Proxy::to(&database.url).await;
        let store = SqlStore::open(Origin::Url.pool(&proxy.url, 1).await, key(1)).await.unwrap();
        let Site { signer, receiver } = Site::with_deadline(&store, Duration::from_secs(30));
        // Downwards, since at first the pruning's answers get in between.
        for nth in (1..=30).rev() {
            let id = unique();
            assert_eq!(signer.added(&id).secret("old").send(&receiver).await.status(), 200);
            proxy.lose_answer(nth);
            let reply = signer.rotated(&id).secret("new").send(&receiver).await;
            proxy.lose_answer(0);
            assert_eq!(reply.status(), 200, "{dialect}, answer {nth}");
            assert_eq!(secrets(&store, &id).await, ["new", "old"], "{dialect}, answer {nth}");
        }
        assert!(proxy.connections() > 10, "{dialect}: the connections did break");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_changed_column_type_costs_no_delivery() {
    let database = Database::new("postgres").await;
    let store = SqlStore::open(Origin::Url.pool(&database.url, 1).await, key(1)).await.unwrap();
    let site = Site::on(&store);
    site.apply(|signer| signer.added("i").secret("kept")).await;
    for column_type in ["varchar(500)", "text"] {
        assert_eq!(secret(&store, "i").await, "kept");
        exthooks::InstanceReader::fallback_secrets(&store, "i").await.unwrap();
        database.query(&format!("ALTER TABLE extension_instance ALTER secret TYPE {column_type}")).await;
        exthooks::InstanceReader::fallback_secrets(&store, "i").await.unwrap();
        site.apply(|signer| signer.updated("i")).await;
    }
    assert_eq!(secret(&store, "i").await, "kept");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn connections_are_replaced_after_ten_minutes() {
    let database = Database::new("postgres").await;
    let client = Warm::on(&database.url, Origin::Url).await;
    let others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
                  AND backend_type = 'client backend'";
    let processes = async || database.query(&format!("SELECT CAST(pid AS text) FROM {others}")).await;
    let old = processes().await;
    pause();
    advance(Duration::from_secs(601)).await;
    resume();
    client.site.apply(|signer| signer.added("j")).await;
    eventually("all are closed", async || {
        client.store.instance("j").await.unwrap();
        processes().await.iter().all(|process| !old.contains(process))
    })
    .await;
}

#[tokio::test]
async fn sqlite_in_memory_outlives_those_ten_minutes() {
    let store = SqlStore::connect("sqlite::memory:", key(1)).await.unwrap();
    pause();
    advance(Duration::from_secs(601)).await;
    resume();
    Site::on(&store).apply(|signer| signer.added("i")).await;
}

/// Sends deliveries for longer than two rounds of connections would take to be given up.
async fn the_size_holds_while_commits_hang(url: &str, waiting: &str, set_stalled: impl AsyncFn(bool)) {
    let mut stores = Vec::new();
    for origin in [Origin::Url, Origin::User] {
        stores.push(SqlStore::open(origin.pool(url, 3).await, key(1)).await.unwrap());
    }
    let sites: Vec<Site> =
        stores.iter().map(|store| Site::with_deadline(store, Duration::from_secs(1))).collect();
    set_stalled(true).await;
    logs::start();
    assert!(stores[0].ping().await.is_err());
    for _ in 0..18 {
        let statuses = join_all(sites.iter().map(|site| site.burst(3))).await;
        assert_eq!(statuses.concat(), [503; 6]);
    }
    let waiting = query(url, &format!("SELECT 'row' FROM {waiting}")).await.len();
    assert!((1..=6).contains(&waiting), "{waiting} connections for two pools of 3");
    assert!(logs::take().contains("synchronous standby"));

    set_stalled(false).await;
    for (site, store) in sites.iter().zip(&stores) {
        eventually("recovery", async || site.burst(3).await == [200; 3] && store.ping().await.is_ok()).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn the_size_holds_while_a_postgres_standby_is_down() {
    let server = PrivatePostgres::start().await;
    let set_stalled = async |is_stalled: bool| {
        server.configure("synchronous_standby_names", if is_stalled { "absent" } else { "" }).await;
        // Commits go by this setting only once a background process has read it too.
        tokio::time::sleep(Duration::from_secs(1)).await;
    };
    the_size_holds_while_commits_hang(
        &server.url,
        "pg_stat_activity WHERE wait_event = 'SyncRep'",
        set_stalled,
    )
    .await;
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn the_size_holds_while_a_mysql_replica_is_down() {
    let server =
        PrivateMariaDb::with_options(&["--log-bin=log", "--rpl-semi-sync-master-timeout=3600000"]).await;
    let set_stalled = async |is_stalled: bool| {
        query(&server.url, &format!("SET GLOBAL rpl_semi_sync_master_enabled = {is_stalled}")).await;
    };
    let waiting =
        "information_schema.processlist WHERE command IN ('Query', 'Execute') AND id <> CONNECTION_ID()";
    the_size_holds_while_commits_hang(&server.url, waiting, set_stalled).await;
}
