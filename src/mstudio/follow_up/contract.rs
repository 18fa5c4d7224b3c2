//! Tests a queue in the orders of events that only a race between workers produces.

use super::{
    FollowUps,
    queue::{Entry, Queue, Update},
};

const DAY: i64 = 86_400_000_000;

async fn record(queue: &dyn Queue, state: &str, state_at: i64, removed: bool, now: i64) {
    queue.record(Update { id: &"i".into(), state, state_at, removed }, now).await.unwrap();
}

async fn entry(queue: &dyn Queue) -> Entry {
    queue.waiting("", 1).await.unwrap().remove(0)
}

pub(crate) async fn check(follow_ups: FollowUps) {
    let queue = &*follow_ups.0.queue;
    let claims = async |seen: &Entry, holder: i64| queue.claim(seen, holder, 100).await.unwrap();

    record(queue, "a", 1, false, 10).await;
    let stale = entry(queue).await;
    record(queue, "b", 1, false, 11).await;
    record(queue, "late", 0, false, 12).await;
    let seen = entry(queue).await;
    assert_eq!((&*seen.state, seen.due_at), ("b", Some(10)), "it keeps its place in the line");
    assert!(queue.due(9, 1).await.unwrap().is_empty());
    assert_eq!(queue.due(10, 1).await.unwrap().len(), 1);
    assert!(!claims(&stale, 1).await, "the state has changed");
    assert!(claims(&seen, 1).await);
    assert!(!claims(&seen, 2).await, "another worker was quicker");

    let expired = entry(queue).await;
    assert!(queue.renew("i", 1, 200).await.unwrap());
    assert!(!claims(&expired, 2).await, "the lease was renewed in between");
    assert!(!queue.retry("i", 50).await.unwrap() && !queue.discard("i", 199).await.unwrap());

    let first = entry(queue).await;
    assert!(claims(&first, 2).await);
    assert!(!queue.renew("i", 1, 300).await.unwrap());
    queue.settle(&Entry { running: false, due_at: None, ..first.clone() }, 20).await.unwrap();
    queue.forget("i", 1, 20).await.unwrap();
    let second = entry(queue).await;
    assert_eq!((second.holder, second.attempts, second.running), (2, 2, true), "the loser changes nothing");

    queue.settle(&Entry { running: false, due_at: Some(200), ..second }, 20).await.unwrap();
    assert!(!queue.renew("i", 2, 300).await.unwrap(), "a late renewal must not postpone the retry");
    assert!(!claims(&first, 3).await, "it has run since, though it is due at the same time again");
}

pub(crate) async fn check_removal(follow_ups: FollowUps) {
    let (queue, now) = (&*follow_ups.0.queue, follow_ups.now());
    record(queue, "a", 5, false, now).await;
    let present = entry(queue).await;
    record(queue, "ignored", 1, true, now).await;
    record(queue, "ignored", 9, false, now).await;
    assert!(!queue.claim(&present, 1, now).await.unwrap(), "it was removed in between");
    let removed = entry(queue).await;
    assert_eq!((&*removed.state, removed.removed), ("a", true));

    assert!(queue.claim(&removed, 1, now + 5).await.unwrap());
    assert!(queue.discard("i", now + 5).await.unwrap(), "its lease has run out");
    for removed in [true, false] {
        record(queue, "ignored", 9, removed, now + DAY).await;
    }
    assert!(queue.waiting("", 1).await.unwrap().is_empty());
}

#[tokio::test]
async fn memory_keeps_the_contract() {
    check(FollowUps::in_memory()).await;
    let follow_ups = FollowUps::in_memory();
    check_removal(follow_ups.clone()).await;
    record(&*follow_ups.0.queue, "new", 9, false, follow_ups.now() + DAY + 10).await;
    assert_eq!(entry(&*follow_ups.0.queue).await.state, "new", "a removal is forgotten after a day");
}
