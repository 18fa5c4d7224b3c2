use exthooks::{
    replay::{Claim, Ledger, Verdict},
    store::{MemoryStore, RedisLedger},
    testing::check_ledger,
};

use super::{
    proxy::{Link, Proxy},
    *,
};
use crate::stores::simulation;

async fn ledger(url: &str, prefix: &str) -> RedisLedger {
    RedisLedger::connect(url).await.unwrap().with_prefix(format!("exthooks-test:{prefix}:"))
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Redis"]
async fn passes_the_suite_and_random_lifecycles() {
    let ledger = ledger(&server_url("redis"), &unique()).await;
    check_ledger(ledger.clone()).await.unwrap();
    simulation::run(MemoryStore::new(), ledger, 20).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn every_key_expires_and_a_released_claim_leaves_none() {
    let (url, prefix) = (server_url("redis"), unique());
    let ledger = ledger(&url, &prefix).await;
    let [done, crashed, failed] =
        ["done", "crashed", "failed"].map(|name| Claim::new(name, name, in_seconds(0)));
    for claim in [&done, &crashed, &failed] {
        assert_eq!(ledger.claim(claim).await.unwrap(), Verdict::Granted);
    }
    ledger.complete(&done).await.unwrap();
    ledger.release(&failed).await.unwrap();

    let mut connection = ::redis::Client::open(url).unwrap().get_connection().unwrap();
    let keys: Vec<String> = ::redis::cmd("KEYS").arg(format!("*{prefix}*")).query(&mut connection).unwrap();
    assert_eq!(keys.len(), 3, "{keys:?}");
    for key in keys {
        assert!((3000..=3601).contains(&::redis::cmd("TTL").arg(key).query::<i64>(&mut connection).unwrap()));
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn an_outage_gives_503_and_ends_by_itself() {
    let proxy = Proxy::to(&server_url("redis")).await;
    let ledger = ledger(&proxy.url, &unique()).await;
    let rig = Rig::with(|builder| builder.ledger(ledger));
    for outage in [Link::Cut, Link::Silent] {
        proxy.set(outage);
        assert_eq!(rig.status(rig.signer.added("during")).await, 503);
        proxy.set(Link::Up);
        eventually("recovery", async || rig.status(rig.signer.added(&unique())).await == 200).await;
    }
    assert_eq!(rig.store.instance("during"), None);
}

#[tokio::test]
async fn connection_errors_do_not_show_the_password() {
    for url in [format!("redis://:hunter2@127.0.0.1:{}", process::free_port()), "hunter2".to_owned()] {
        let error = RedisLedger::connect(&url).await.unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"));
    }
}
