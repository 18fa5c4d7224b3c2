//! The pool under a locked table, a full server and a firewall, from a URL and as the user's own.

use std::time::Duration;

use futures_util::future::join_all;
use sqlx::Executor;
use tokio::time::sleep;

use super::{
    proxy::{Link, Proxy},
    *,
};

/// Runs `test` on both servers, with both kinds of pool.
async fn on_every_pool(test: impl AsyncFn(&Database, Origin)) {
    let ways =
        ["postgres", "mysql"].map(|dialect| [Origin::Url, Origin::User].map(|origin| (dialect, origin)));
    join_all(
        ways.concat()
            .into_iter()
            .map(async |(dialect, origin)| test(&Database::new(dialect).await, origin).await),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn the_size_holds_on_the_server_while_it_waits_for_a_lock() {
    on_every_pool(async |database, origin| {
        let store = SqlStore::open(origin.pool(&database.url, 3).await, key(1)).await.unwrap();
        let holder = Origin::User.pool(&database.url, 1).await;
        let (lock, waiting): (Box<dyn Send>, _) = if database.dialect == "postgres" {
            let mut lock = holder.sqlx::<sqlx::Postgres>().unwrap().begin().await.unwrap();
            lock.execute("LOCK extension_instance").await.unwrap();
            (
                Box::new(lock),
                "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
            )
        } else {
            let mut lock = holder.sqlx::<sqlx::MySql>().unwrap().begin().await.unwrap();
            lock.execute("SELECT id FROM extension_instance FOR UPDATE").await.unwrap();
            (
                Box::new(lock),
                "information_schema.processlist WHERE db = DATABASE() AND info LIKE 'INSERT INTO extension%'",
            )
        };
        let (site, mut most) = (Site::with_deadline(&store, Duration::from_secs(1)), 0);
        // Longer than a statement may take, so that the server must end some.
        for _ in 0..14 {
            assert!(site.burst(3).await.iter().all(|status| *status >= 500));
            most = most.max(database.count(waiting).await);
        }
        assert!((1..=3).contains(&most), "{} {origin:?}: {most} waiting", database.dialect);
        drop(lock);
        eventually("recovery", async || site.burst(3).await == [200; 3]).await;
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn deliveries_queue_when_the_server_allows_fewer_connections() {
    on_every_pool(async |database, origin| {
        let account = database.account("ALL", Some(3)).await;
        let store = SqlStore::open(origin.pool(&account, 10).await, key(1)).await.unwrap();
        let site = Site::with_deadline(&store, Duration::from_secs(30));
        assert_eq!(site.burst(40).await, [200; 40], "{} {origin:?}", database.dialect);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn idle_connections_that_a_firewall_dropped_cost_no_delivery() {
    on_every_pool(async |database, origin| {
        let proxy = Proxy::to(&database.url).await;
        let store = SqlStore::open(origin.pool(&proxy.url, 10).await, key(1)).await.unwrap();
        let site = Site::with_deadline(&store, Duration::from_secs(8));
        eventually("ten connections", async || {
            site.burst(30).await == [200; 30] && proxy.connections() >= 10
        })
        .await;
        // Lets the user's pool finish taking its connections back.
        sleep(Duration::from_secs(1)).await;
        proxy.drop_silently().await;
        assert_eq!(site.burst(1).await, [200], "{} {origin:?}", database.dialect);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn ping_fails_while_the_database_is_away() {
    on_every_pool(async |database, origin| {
        let proxy = Proxy::to(&database.url).await;
        let store = SqlStore::open(origin.pool(&proxy.url, 2).await, key(1)).await.unwrap();
        for outage in [Link::Cut, Link::Silent] {
            eventually("an answer", async || store.ping().await.is_ok()).await;
            proxy.set(outage);
            assert!(store.ping().await.is_err());
            proxy.set(Link::Up);
        }
    })
    .await;
}
