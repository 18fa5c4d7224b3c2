//! What crosses the network, and what happens when it fails.

use std::time::Duration;

use futures_util::future::join_all;

use super::{
    proxy::{Link, Proxy},
    *,
};

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn an_outage_gives_5xx_and_ends_by_itself() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let proxy = Proxy::to(&database.url).await;
        let store = SqlStore::connect(&proxy.url, key(1)).await.unwrap();
        let site = Site::with_deadline(&store, Duration::from_millis(500));
        for outage in [Link::Cut, Link::Silent] {
            eventually("every delivery succeeds", async || site.burst(30).await == [200; 30]).await;
            proxy.set(outage);
            assert_eq!(site.burst(30).await, [503; 30], "{dialect} {outage:?}");
            proxy.set(Link::Up);
        }
        eventually("every delivery succeeds", async || site.burst(30).await == [200; 30]).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn round_trips_per_delivery_do_not_grow() {
    for (dialect, most) in [("postgres", 3), ("mysql", 7)] {
        let database = Database::new(dialect).await;
        let proxy = Proxy::to(&database.url).await;
        let site = Site::on(&SqlStore::connect(&proxy.url, key(1)).await.unwrap());
        let fewest = proxy.round_trips_of(async || site.apply(|signer| signer.added(&unique())).await).await;
        assert_eq!(fewest, most, "{dialect}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_client_that_vanishes_in_a_transaction_does_not_block_its_instance() {
    join_all(["postgres", "mysql"].map(async |dialect| {
        let database = Database::new(dialect).await;
        let (direct, proxy) = (database.store().await, Proxy::to(&database.url).await);
        let readable = if dialect == "postgres" { "sslmode=disable" } else { "ssl-mode=DISABLED" };
        let (vanishing, signer) = (
            SqlStore::connect(&format!("{}?{readable}", proxy.url), key(1)).await.unwrap(),
            Signer::new(EXTENSION),
        );
        let receiver = |store: SqlStore| {
            let builder = Receiver::builder(store, EXTENSION)
                .key_provider(signer.keys())
                .ledger(exthooks::replay::MemoryLedger::new());
            builder.deadline(Duration::from_secs(2)).build().unwrap()
        };
        proxy.go_silent_at("LEFT JOIN exthooks_secret");
        assert_eq!(signer.rotated("i").send(&receiver(vanishing)).await.status(), 503);
        let other = receiver(direct);
        eventually("the lock is freed", async || signer.removed("i").send(&other).await.is_success()).await;
    }))
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_to_a_demoted_primary_is_not_kept() {
    let (database, server) = (Database::new("postgres").await, server_url("postgres"));
    let (site, name) = (Site::on(&database.store().await), &database.name);
    query(&server, &format!("ALTER DATABASE {name} SET default_transaction_read_only = true")).await;
    query(&server, &format!("SELECT CAST(pg_terminate_backend(pid, 5000) AS text) FROM pg_stat_activity WHERE datname = '{name}'")).await;
    for _ in 0..3 {
        assert_eq!(site.signer.added("i").send(&site.receiver).await.status(), 503);
    }
    query(&server, &format!("ALTER DATABASE {name} RESET ALL")).await;
    eventually("recovery", async || site.signer.added("i").send(&site.receiver).await.is_success()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_servers_health_follows_the_database() {
    let database = Database::new("postgres").await;
    let proxy = Proxy::to(&database.url).await;
    let server = process::Server::start(process::example("server").env("DATABASE_URL", &proxy.url)).await;
    for (link, status) in [(Link::Up, 200), (Link::Cut, 503), (Link::Up, 200)] {
        proxy.set(link);
        assert_eq!(client().get(format!("{}/health", server.origin)).send().await.unwrap().status(), status);
    }
}
