//! Tests a queue in the orders of events that only a race between workers produces.

use super::{
    FollowUps,
    entry::{Entry, Phase, SECOND, Standing, Timing},
    owner::Owner,
    queue::{Due, Queue, Search, Update, Verdict},
};

const HOUR: i64 = 3600 * SECOND;

/// Makes a test of each promise below, on the `FollowUps` that the block gives.
macro_rules! keeps_the_contract {
    ($open:block) => {
        $crate::mstudio::follow_up::contract::keeps_the_contract!(
            $open;
            a_change_keeps_its_place_in_the_line,
            a_change_spoils_a_claim,
            a_removal_spoils_a_claim,
            a_request_spoils_a_claim,
            a_new_owner_spoils_a_claim,
            one_of_two_claims_wins,
            a_renewal_spoils_a_take_over,
            a_running_entry_is_neither_retried_nor_discarded,
            a_renewal_with_an_older_time_shortens_nothing,
            a_replaced_worker_changes_nothing,
            a_late_renewal_postpones_no_retry,
            a_run_in_between_spoils_a_claim_for_the_same_time,
            a_repeat_in_between_spoils_a_claim,
            a_change_spoils_the_restart_of_a_period,
            cutting_a_lease_keeps_what_came_during_the_run,
            a_discarded_removal_is_remembered
        );
    };
    ($open:block; $($promise:ident),*) => {
        mod promises {$(
            #[tokio::test]
            async fn $promise() {
                use $crate::mstudio::follow_up::contract;
                contract::$promise(contract::with_an_entry(&$open).await).await;
            }
        )*}
    };
}
pub(crate) use keeps_the_contract;

/// Each promise begins with the instance `i` in state `a`, which is due and has no owner.
pub(crate) async fn with_an_entry(follow_ups: &FollowUps) -> &dyn Queue {
    let queue = &*follow_ups.0.queue;
    request(queue).await;
    queue
}

async fn request(queue: &dyn Queue) {
    queue.request(Update { id: &"i".into(), state: "a", state_at: 1, removed: false }).await.unwrap();
}

async fn record(queue: &dyn Queue, state: &str, state_at: i64, removed: bool) {
    let update = Update { id: &"i".into(), state, state_at, removed };
    queue.record(&Owner::new("owner"), update).await.unwrap();
}

async fn entry(queue: &dyn Queue) -> Entry {
    let search = Search { limit: 1, with_suspects: true, with_stranded: false, period: Some(HOUR) };
    queue.upcoming(search).await.unwrap().remove(0)
}

async fn claim(queue: &dyn Queue, seen: &Entry) -> Option<Entry> {
    let attempts = seen.attempts + 1;
    let holder = queue.claim(seen, attempts, &seen.standing).await.unwrap()?;
    Some(Entry { holder, attempts, ..seen.clone() })
}

async fn begin_a_run(queue: &dyn Queue) -> Entry {
    claim(queue, &entry(queue).await).await.unwrap()
}

async fn succeed(queue: &dyn Queue) {
    queue.settle(&begin_a_run(queue).await, &Verdict::Told).await.unwrap();
}

pub(crate) async fn a_change_keeps_its_place_in_the_line(queue: &dyn Queue) {
    let before = entry(queue).await;
    queue.skipped().add(SECOND);
    record(queue, "b", 1, false).await;
    record(queue, "late", 0, false).await;
    let after = entry(queue).await;
    assert_eq!((&*after.state, after.phase, after.timing()), ("b", before.phase, Timing::Due));
}

pub(crate) async fn a_change_spoils_a_claim(queue: &dyn Queue) {
    let seen = entry(queue).await;
    record(queue, "b", 1, false).await;
    assert!(claim(queue, &seen).await.is_none());
}

pub(crate) async fn a_removal_spoils_a_claim(queue: &dyn Queue) {
    let seen = entry(queue).await;
    record(queue, "ignored", 0, true).await;
    record(queue, "ignored", 9, false).await;
    assert!(claim(queue, &seen).await.is_none());
    let removed = entry(queue).await;
    assert_eq!((&*removed.state, removed.removed), ("a", true));
}

pub(crate) async fn a_request_spoils_a_claim(queue: &dyn Queue) {
    succeed(queue).await;
    record(queue, "b", 1, false).await;
    let seen = entry(queue).await;
    request(queue).await;
    assert!(claim(queue, &seen).await.is_none());
}

pub(crate) async fn a_new_owner_spoils_a_claim(queue: &dyn Queue) {
    let other = queue.view_for(Owner::new("other"));
    let seen = entry(&*other).await;
    record(queue, "a", 1, false).await;
    assert!(claim(&*other, &seen).await.is_none());
}

pub(crate) async fn one_of_two_claims_wins(queue: &dyn Queue) {
    let seen = entry(queue).await;
    assert!(claim(queue, &seen).await.is_some());
    assert!(claim(queue, &seen).await.is_none());
}

pub(crate) async fn a_renewal_spoils_a_take_over(queue: &dyn Queue) {
    let run = begin_a_run(queue).await;
    queue.skipped().add(25 * SECOND);
    let expired = entry(queue).await;
    assert!(queue.renew("i", run.holder).await.unwrap());
    assert!(claim(queue, &expired).await.is_none());
}

pub(crate) async fn a_running_entry_is_neither_retried_nor_discarded(queue: &dyn Queue) {
    begin_a_run(queue).await;
    assert!(!queue.retry("i").await.unwrap());
    assert!(!queue.discard("i").await.unwrap());
}

pub(crate) async fn a_renewal_with_an_older_time_shortens_nothing(queue: &dyn Queue) {
    let run = begin_a_run(queue).await;
    let lease = entry(queue).await.phase;
    queue.skipped().add(-HOUR);
    assert!(queue.renew("i", run.holder).await.unwrap());
    assert_eq!(entry(queue).await.phase, lease);
}

pub(crate) async fn a_replaced_worker_changes_nothing(queue: &dyn Queue) {
    let first = begin_a_run(queue).await;
    let second = begin_a_run(queue).await;
    assert!(!queue.renew("i", first.holder).await.unwrap());
    queue.settle(&first, &Verdict::Told).await.unwrap();
    queue.settle(&first, &Verdict::Again(Due::In(0), Standing::Suspect)).await.unwrap();
    queue.forget("i", first.holder).await.unwrap();
    let now = entry(queue).await;
    assert_eq!((now.holder, now.attempts, now.phase.is_running()), (second.holder, 2, true));
}

pub(crate) async fn a_late_renewal_postpones_no_retry(queue: &dyn Queue) {
    let run = begin_a_run(queue).await;
    queue.settle(&run, &Verdict::Again(Due::At(7), Standing::Suspect)).await.unwrap();
    assert!(!queue.renew("i", run.holder).await.unwrap());
    assert_eq!(entry(queue).await.phase, Phase::Waiting { due_at: 7 });
}

pub(crate) async fn a_run_in_between_spoils_a_claim_for_the_same_time(queue: &dyn Queue) {
    let seen = entry(queue).await;
    let same_time = Due::At(seen.phase.due_at().unwrap());
    queue.settle(&begin_a_run(queue).await, &Verdict::Again(same_time, Standing::Fresh)).await.unwrap();
    assert!(claim(queue, &seen).await.is_none());
}

pub(crate) async fn a_repeat_in_between_spoils_a_claim(queue: &dyn Queue) {
    succeed(queue).await;
    queue.skipped().add(HOUR + SECOND);
    let seen = entry(queue).await;
    assert!(seen.phase.is_repeat() && seen.timing() == Timing::Due);
    succeed(queue).await;
    assert!(claim(queue, &seen).await.is_none());
}

pub(crate) async fn a_change_spoils_the_restart_of_a_period(queue: &dyn Queue) {
    succeed(queue).await;
    let seen = entry(queue).await;
    queue.skipped().add(HOUR);
    record(queue, "b", 1, false).await;
    queue.restart_period(&seen).await.unwrap();
    assert_eq!(entry(queue).await.done_at, seen.done_at);
}

pub(crate) async fn cutting_a_lease_keeps_what_came_during_the_run(queue: &dyn Queue) {
    let run = begin_a_run(queue).await;
    queue.end_wait("i").await.unwrap();
    queue.skipped().add(-HOUR);
    queue.cut_lease(&entry(queue).await).await.unwrap();
    assert!(matches!(entry(queue).await.timing(), Timing::In(_)));
    let failing = Standing::Failing("refused".to_owned());
    queue.settle(&run, &Verdict::Again(Due::In(600 * SECOND), failing)).await.unwrap();
    queue.skipped().add(SECOND);
    assert_eq!(entry(queue).await.timing(), Timing::Due);
}

pub(crate) async fn a_discarded_removal_is_remembered(queue: &dyn Queue) {
    record(queue, "a", 1, true).await;
    begin_a_run(queue).await;
    queue.skipped().add(25 * SECOND);
    assert!(queue.discard("i").await.unwrap(), "its lease has run out");
    queue.skipped().add(23 * HOUR);
    for removed in [true, false] {
        record(queue, "ignored", 9, removed).await;
    }
    assert!(queue.waiting("", 1).await.unwrap().is_empty());
}

keeps_the_contract!({ crate::mstudio::follow_up::FollowUps::in_memory() });

#[tokio::test]
async fn memory_forgets_a_removal_after_a_day() {
    let follow_ups = FollowUps::in_memory();
    let queue = with_an_entry(&follow_ups).await;
    a_discarded_removal_is_remembered(queue).await;
    queue.skipped().add(HOUR + SECOND);
    record(queue, "new", 9, false).await;
    assert_eq!(entry(queue).await.state, "new");
}
