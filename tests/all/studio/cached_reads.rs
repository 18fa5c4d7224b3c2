use exthooks::{Reply, api::CachedRead};
use futures_util::{FutureExt, future::join_all};
use serde_json::json;

use super::{api::mocked, *};
use crate::common::mock::Seen;

/// Each answer is a new number, padded to about 10 KB.
fn numbered(_: &Seen, earlier: usize) -> Reply {
    json!([earlier, "x".repeat(10_000)]).into()
}

async fn number(read: &CachedRead<(usize, String)>) -> usize {
    read.clone().await.unwrap().0
}

#[tokio::test]
async fn equal_reads_share_one_call_and_nothing_runs_until_awaited() {
    let world = World::new().await;
    world.deliver(|signer| signer.added("j")).await;
    let (builder, mock) = mocked(&world, numbered).await;
    let api = builder.build().unwrap();
    let read = api.instance("i").cached("/v2/a").query("x", 1).query("y", 2);
    tokio::task::yield_now().await;
    assert_eq!(mock.seen().len(), 0);
    assert_eq!(join_all((0..10).map(|_| number(&read))).await, [1; 10]);
    assert_eq!(number(&api.instance("i").cached("/v2").segment("a").query("y", 2).query("x", 1)).await, 1);

    let others = [
        api.instance("j").cached("/v2/a").query("x", 1).query("y", 2),
        api.instance("i").cached("/v2/a").query("x", "1&y=2"),
        api.instance("i").cached("/v2/b"),
    ];
    assert!(!join_all(others.iter().map(number)).await.contains(&1));
}

#[tokio::test]
async fn entries_are_invalidated_singly_by_instance_and_by_event() {
    let mut world = World::new().await;
    world.deliver(|signer| signer.added("j")).await;
    let api = mocked(&world, numbered).await.0.build().unwrap();
    world.receiver = Receiver::builder(world.store.clone(), EXTENSION)
        .api_url(world.studio.url())
        .suffix(api.invalidator())
        .build()
        .unwrap();
    let reads =
        [api.instance("i").cached("/a"), api.instance("i").cached("/b"), api.instance("j").cached("/a")];
    let mut last = join_all(reads.iter().map(number)).await;
    let mut changed = async || {
        let before = std::mem::replace(&mut last, join_all(reads.iter().map(number)).await);
        [0, 1, 2].map(|index| before[index] != last[index])
    };
    assert_eq!(changed().await, [false; 3]);
    reads[0].invalidate();
    assert_eq!(changed().await, [true, false, false]);
    api.instance("i").invalidate();
    assert_eq!(changed().await, [true, true, false]);
    world.deliver(|signer| signer.updated("j")).await;
    assert_eq!(changed().await, [false, false, true]);
    skip_time(30).await;
    assert_eq!(changed().await, [true; 3]);
}

#[tokio::test]
async fn a_read_under_way_at_an_invalidation_is_not_kept() {
    let api = mocked(&World::new().await, numbered).await.0.build().unwrap();
    let read = api.instance("i").cached("/a");
    let mut early = Box::pin(number(&read));
    assert_eq!((&mut early).now_or_never(), None);
    read.invalidate();
    assert_ne!(early.await, number(&read).await);
}

#[tokio::test]
async fn the_least_recently_used_goes_when_the_cache_is_full() {
    let api = mocked(&World::new().await, numbered).await.0.cache_size(25_000).build().unwrap();
    let mut numbers = Vec::new();
    for path in ["/a", "/b", "/a", "/c", "/a", "/b"] {
        numbers.push(number(&api.instance("i").cached(path)).await);
    }
    assert_eq!(numbers, [1, 2, 1, 3, 1, 4]);
}
