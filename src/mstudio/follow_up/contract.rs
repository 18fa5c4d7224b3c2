//! Tests a queue in the orders of events that only a race between workers produces.

use super::{
    FollowUps,
    entry::{Entry, Phase, SECOND, Standing, Timing},
    queue::{Due, Queue, Search, Update, Verdict},
};

const DAY: i64 = 86_400 * SECOND;

async fn record(queue: &dyn Queue, state: &str, state_at: i64, removed: bool) {
    queue.record(Update { id: &"i".into(), state, state_at, removed }).await.unwrap();
}

async fn entry(queue: &dyn Queue) -> Entry {
    queue.waiting("", 1).await.unwrap().remove(0)
}

async fn claims(queue: &dyn Queue, seen: &Entry, holder: i64) -> bool {
    let claimed = Entry { holder, attempts: seen.attempts + 1, ..seen.clone() };
    queue.claim(seen, &claimed).await.unwrap()
}

pub(crate) async fn check(follow_ups: FollowUps) {
    let queue = &*follow_ups.0.queue;
    record(queue, "a", 1, false).await;
    let stale = entry(queue).await;
    queue.skipped().add(SECOND);
    record(queue, "b", 1, false).await;
    record(queue, "late", 0, false).await;
    let seen = entry(queue).await;
    assert_eq!((&*seen.state, seen.phase), ("b", stale.phase), "it keeps its place in the line");
    let search = Search { limit: 1, with_suspects: true, with_stranded: true };
    assert_eq!(queue.upcoming(search).await.unwrap()[0].timing(), Timing::Due);
    assert!(!claims(queue, &stale, 1).await, "the state has changed");
    assert!(claims(queue, &seen, 1).await);
    assert!(!claims(queue, &seen, 2).await, "another worker was quicker");

    queue.skipped().add(25 * SECOND);
    let expired = entry(queue).await;
    assert!(queue.renew("i", 1).await.unwrap());
    assert!(!claims(queue, &expired, 2).await, "the lease was renewed in between");
    assert!(!queue.retry("i").await.unwrap());
    assert!(!queue.discard("i").await.unwrap());

    let first = entry(queue).await;
    queue.skipped().add(-20 * SECOND);
    assert!(queue.renew("i", 1).await.unwrap());
    assert_eq!(entry(queue).await.phase, first.phase, "a renewal with an older time shortens nothing");

    assert!(claims(queue, &first, 2).await);
    assert!(!queue.renew("i", 1).await.unwrap());
    queue.settle(&first, &Verdict::Told).await.unwrap();
    queue.forget("i", 1).await.unwrap();
    let second = entry(queue).await;
    assert_eq!((second.holder, second.attempts), (2, 2));
    assert!(second.phase.is_running(), "the loser changes nothing");

    let due_at = first.phase.due_at().unwrap();
    queue.settle(&second, &Verdict::Again(Due::At(due_at), Standing::Suspect)).await.unwrap();
    assert!(!queue.renew("i", 2).await.unwrap(), "a late renewal must not postpone the retry");
    assert_eq!(entry(queue).await.phase, Phase::Waiting { due_at });
    assert!(!claims(queue, &first, 3).await, "it has run since, though it is due at the same time again");
}

pub(crate) async fn check_removal(follow_ups: FollowUps) {
    let queue = &*follow_ups.0.queue;
    record(queue, "a", 5, false).await;
    let present = entry(queue).await;
    record(queue, "ignored", 1, true).await;
    record(queue, "ignored", 9, false).await;
    assert!(!claims(queue, &present, 1).await, "it was removed in between");
    let removed = entry(queue).await;
    assert_eq!((&*removed.state, removed.removed), ("a", true));

    assert!(claims(queue, &removed, 1).await);
    queue.skipped().add(25 * SECOND);
    assert!(queue.discard("i").await.unwrap(), "its lease has run out");
    queue.skipped().add(DAY - 3600 * SECOND);
    for removed in [true, false] {
        record(queue, "ignored", 9, removed).await;
    }
    assert!(queue.waiting("", 1).await.unwrap().is_empty());
}

#[tokio::test]
async fn memory_keeps_the_contract() {
    check(FollowUps::in_memory()).await;
    let follow_ups = FollowUps::in_memory();
    let queue = &*follow_ups.0.queue;
    check_removal(follow_ups.clone()).await;
    queue.skipped().add(3601 * SECOND);
    record(queue, "new", 9, false).await;
    assert_eq!(entry(queue).await.state, "new", "a removal is forgotten after a day");
}
