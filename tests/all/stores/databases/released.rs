//! Each release and this code take turns on one database, as in a rolling deployment or a roll-back.

mod follow_ups;

use exthooks::testing::LocalStudio;

use super::*;
use crate::stores::fallback::{refused_at, refusing, secrets};

/// The path of each release's server example, oldest first.
pub fn released_servers() -> Vec<String> {
    let paths = std::env::var("RELEASED_SERVERS").expect("`.ci/released` builds them");
    paths.split(':').map(str::to_owned).collect()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL, MySQL or MariaDB, and the releases' server examples in RELEASED_SERVERS"]
async fn each_copes_with_what_the_other_wrote() {
    for program in released_servers() {
        take_turns_with(&program).await;
    }
}

async fn take_turns_with(program: &str) {
    for dialect in ["sqlite", "postgres", "mysql"] {
        let (database, studio) = (Database::new(dialect).await, LocalStudio::start(EXTENSION).await.unwrap());
        let (signer, mut command) = (studio.signer(), process::with_settings(process::command(program)));
        command.env("DATABASE_URL", &database.url).env("MITTWALD_API_URL", studio.url());
        let deliver = async |old: &process::Server, draft: Draft| {
            assert!(studio.deliver(&old.webhooks(), draft).await.is_acknowledged());
        };

        let old = process::Server::start(&mut command).await;
        for id in ["kept", "removed"] {
            deliver(&old, signer.added(id).secret("a")).await;
        }
        let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
        exthooks::follow_up::FollowUps::open(store.pool()).await.unwrap();
        let new = refusing(&store, &signer);
        for id in ["kept", "removed"] {
            assert_eq!(refused_at("suffix", signer.rotated(id).secret("b")).send(&new).await.status(), 500);
        }

        drop(old);
        let old = process::Server::start(&mut command).await;
        deliver(&old, signer.rotated("kept").secret("b")).await;
        deliver(&old, signer.removed("removed")).await;

        let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
        let refused = refused_at("suffix", signer.rotated("kept").secret("c"));
        assert_eq!(refused.send(&refusing(&store, &signer)).await.status(), 500);
        assert_eq!(secrets(&store, "kept").await, ["c", "b", "a"], "the release acknowledged b");
        assert_eq!(secrets(&store, "removed").await, [""; 0]);
        eventually("the orphan goes", async || database.count("exthooks_secret").await == 1).await;
    }
}
