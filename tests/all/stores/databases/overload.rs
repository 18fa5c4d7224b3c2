//! More deliveries at once than the database can take. The `scale` benchmark has the figures.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use exthooks::{Delivery, Next, ReceiverBuilder, Request};
use tokio::sync::Barrier;

use super::{proxy::Proxy, *};

const PATIENT: Duration = Duration::from_secs(600);

on_every_database!(deliveries_in_a_slow_handler_hold_nobody_up);

fn site(store: &SqlStore, adjust: impl FnOnce(ReceiverBuilder) -> ReceiverBuilder) -> Site {
    let signer = Signer::new(EXTENSION);
    let builder = Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys());
    Site { receiver: adjust(builder.deadline(PATIENT)).build().unwrap(), signer }
}

/// Takes the only connection of a pool of the user's.
async fn occupy(pool: &SqlPool) -> Box<dyn Send> {
    match (pool.sqlx::<sqlx::Sqlite>(), pool.sqlx::<sqlx::Postgres>()) {
        (Ok(own), _) => Box::new(own.acquire().await.unwrap()),
        (_, Ok(own)) => Box::new(own.acquire().await.unwrap()),
        _ => Box::new(pool.sqlx::<sqlx::MySql>().unwrap().acquire().await.unwrap()),
    }
}

/// Whenever the deadline came, most of the work done by then would be in deliveries that have their 2xx.
async fn a_burst_is_finished_as_it_goes(dialect: &'static str, size: usize) {
    let database = Database::new(dialect).await;
    let store = SqlStore::open(Origin::User.pool(&database.url, 1).await, key(1)).await.unwrap();
    let [arrived, claimed, answered, most_unfinished] = [(); 4].map(|()| Arc::new(AtomicUsize::new(0)));
    let (arrivals, claims, answers) = (arrived.clone(), claimed.clone(), answered.clone());
    let (answers_so_far, most) = (answered.clone(), most_unfinished.clone());
    let site = site(&store, |builder| {
        builder
            .prefix(move |request: Request, next: Next<Request>| {
                arrivals.fetch_add(1, SeqCst);
                next.run(request)
            })
            .before_storage(move |delivery: Delivery, next: Next<Delivery>| {
                most.fetch_max(claims.fetch_add(1, SeqCst) - answers_so_far.load(SeqCst), SeqCst);
                next.run(delivery)
            })
            .observer(move |_| _ = answers.fetch_add(1, SeqCst))
    });

    let connection = occupy(store.pool()).await;
    let (statuses, answered_before_a_read) = tokio::join!(site.burst(size), async {
        eventually("the whole burst", async || arrived.load(SeqCst) == size).await;
        drop(connection);
        store.instance("asked for by a page").await.unwrap();
        answered.load(SeqCst)
    });
    assert_eq!(statuses, vec![200; size]);
    assert!(most_unfinished.load(SeqCst) < size / 3, "{most_unfinished:?} were half done at once");
    assert!(answered_before_a_read < size / 3, "a read waited for {answered_before_a_read} deliveries");
}

// On one thread, so that the order does not depend on which thread the machine lets run.
#[tokio::test]
async fn a_burst_on_sqlite_is_finished_as_it_goes() {
    a_burst_is_finished_as_it_goes("sqlite", 1000).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_burst_on_a_server_is_finished_as_it_goes() {
    for dialect in ["postgres", "mysql"] {
        a_burst_is_finished_as_it_goes(dialect, 90).await;
    }
}

/// No handler ends before all have begun, so any cap on deliveries would stop this for good.
async fn deliveries_in_a_slow_handler_hold_nobody_up(database: &Database) {
    const SIZE: usize = 300;
    let waits_for_all = || {
        let all = Arc::new(Barrier::new(SIZE));
        move |delivery: Delivery, next: Next<Delivery>| {
            let all = all.clone();
            async move {
                all.wait().await;
                next.run(delivery).await
            }
        }
    };
    let store = SqlStore::open(Origin::Url.pool(&database.url, 2).await, key(1)).await.unwrap();
    let site = site(&store, |builder| builder.before_storage(waits_for_all()).suffix(waits_for_all()));
    assert_eq!(site.burst(SIZE).await, [200; SIZE]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn deliveries_that_never_had_a_turn_cost_the_database_nothing() {
    let database = Database::new("postgres").await;
    let proxy = Proxy::to(&database.url).await;
    let store = SqlStore::open(Origin::User.pool(&proxy.url, 1).await, key(1)).await.unwrap();
    let connection = occupy(store.pool()).await;
    let site = Site::with_deadline(&store, Duration::from_millis(500));
    // This read holds the pool's one slot until the burst is over.
    let (read, ()) = tokio::join!(biased; store.instance("first"), async {
        assert_eq!(site.burst(100).await, [503; 100]);
        proxy.take_round_trips();
        drop(connection);
    });
    read.unwrap();
    // Each of these reads would take turns with a release.
    let round_trips_of_reads = async || {
        for _ in 0..100 {
            store.instance("none").await.unwrap();
        }
        proxy.take_round_trips()
    };
    let (after_the_burst, usual) = (round_trips_of_reads().await, round_trips_of_reads().await);
    assert!(after_the_burst < usual + 50, "{after_the_burst} against {usual}");
}
