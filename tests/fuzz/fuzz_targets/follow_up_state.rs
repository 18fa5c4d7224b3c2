//! A follow-up's row as a damaged disk or a careless edit left it.
#![no_main]

use std::{sync::LazyLock, time::Duration};

use exthooks::{
    BoxError,
    follow_up::{Change, FollowUps},
};
use exthooks_fuzz::{block_on, fields};
use serde_json::json;
use sqlx::{SqlitePool, sqlite::SqlitePoolOptions};

static DATABASE: LazyLock<(SqlitePool, FollowUps)> = LazyLock::new(|| {
    block_on(async {
        let options = SqlitePoolOptions::new().max_connections(1).max_lifetime(None);
        let pool = options.connect("sqlite::memory:").await.unwrap();
        (pool.clone(), FollowUps::open(pool).await.unwrap())
    })
});

async fn follow_up(fails: bool, change: Change) -> Result<(), BoxError> {
    let text = serde_json::to_string(&change)?;
    if fails { Err(text.into()) } else { Ok(()) }
}

libfuzzer_sys::fuzz_target!(|input: (u8, [i64; 4], &str)| {
    let ((pool, follow_ups), (flags, [attempts, holder, done_at, requests], text)) = (&*DATABASE, input);
    let flag = |bit: u8| flags & (1 << bit) != 0;
    let mut edited = json!({ "context": "project", "contextId": "p", "enabled": true, "scopes": ["a"] });
    fields(text).for_each(|(name, value)| edited[name] = value);
    let [state, told] = [0, 1].map(|bit| if flag(bit) { text.to_owned() } else { edited.to_string() });
    block_on(async {
        let write = sqlx::query(
            "REPLACE INTO exthooks_follow_up VALUES ('i', ?, 0, ?, ?, ?, ?, ?, ?, ?, NULL, '', ?, FALSE, ?)",
        );
        let write = write.bind(state).bind(flag(2)).bind(flag(3).then_some(told));
        let write = write.bind(flag(7).then_some(0)).bind(holder).bind(flag(4)).bind(attempts).bind(flag(5));
        write.bind(done_at).bind(requests).execute(pool).await.unwrap();
        let worker = follow_ups.worker(flag(6), follow_up).repeat_every(Duration::from_secs(3600));
        assert!(worker.run_due().await.unwrap() <= 1);
        let backlog = follow_ups.backlog().await.unwrap();
        assert_eq!(backlog.waiting(), backlog.failing());
        // It is done, or it waits with a reason.
        let waiting = follow_ups.waiting(None, 1).await.unwrap();
        assert!(
            waiting
                .iter()
                .all(|entry| entry.last_error().is_some_and(|error| !error.starts_with("panicked")))
        );
    });
});
