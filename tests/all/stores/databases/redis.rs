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

async fn own_server(folder: &std::path::Path, port: u16, settings: &[&str]) -> process::Server {
    let mut command = process::command("redis-server");
    command.args(["--bind", "127.0.0.1", "--port", &port.to_string()]).args(settings);
    command.current_dir(folder).stdout(std::process::Stdio::null());
    process::Server::start_on(&mut command, port).await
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

#[tokio::test(start_paused = true)]
async fn connection_errors_do_not_show_the_password() {
    for url in [format!("redis://:hunter2@127.0.0.1:{}", process::free_port()), "hunter2".to_owned()] {
        let error = RedisLedger::connect(&url).await.unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"));
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn an_idle_connection_that_a_firewall_dropped_costs_no_delivery() {
    let proxy = Proxy::to(&server_url("redis")).await;
    let ledger = ledger(&proxy.url, &unique()).await;
    let rig = Rig::with(|builder| builder.ledger(ledger.clone()));
    proxy.drop_silently().await;
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    ledger.ping().await.unwrap();
    proxy.set(Link::Cut);
    assert!(ledger.ping().await.is_err());
}

#[tokio::test]
#[ignore = "needs the program redis-server"]
async fn a_server_that_can_never_work_stops_the_start() {
    let primary = process::free_port().to_string();
    for (settings, login, remedy) in [
        (&["--requirepass", "hunter2"][..], "", Some("put the password in the URL")),
        (&["--requirepass", "other"], ":hunter2@", Some("put the password in the URL")),
        (&["--cluster-enabled", "yes", "--cluster-port", &primary], "", Some("Cluster is not supported")),
        (&["--replicaof", "127.0.0.1", &primary], "", Some("connect to the primary")),
        (&["--user", "app", "on", ">x", "~*", "+@all", "-@scripting"], "app:x@", Some("needs Lua scripts")),
        (&["--user", "app", "on", ">x", "~own:*", "+@all"], "app:x@", None),
        (&["--requirepass", "hunter2"], ":hunter2@", None),
    ] {
        let (folder, port) = (tempfile::tempdir().unwrap(), process::free_port());
        let _server = own_server(folder.path(), port, settings).await;
        let error = RedisLedger::connect(&format!("redis://{login}127.0.0.1:{port}"))
            .await
            .err()
            .map(|error| error.to_string());
        match (remedy, error) {
            (Some(remedy), Some(error)) => {
                assert!(error.contains(remedy) && !error.contains("hunter2"), "{error}")
            }
            (remedy, error) => assert_eq!(error.as_deref(), remedy, "{settings:?}"),
        }
    }
}

#[tokio::test]
async fn an_option_that_asks_for_tls_is_not_ignored() {
    let error = RedisLedger::connect(&format!("redis://127.0.0.1:{}?ssl=true", process::free_port()))
        .await
        .unwrap_err();
    assert!(error.to_string().contains("rediss://"), "{error}");
}

#[tokio::test]
#[ignore = "needs the program redis-server"]
async fn ping_fails_while_the_server_takes_no_writes() {
    let (folder, port) = (tempfile::tempdir().unwrap(), process::free_port());
    let _server = own_server(folder.path(), port, &[]).await;
    let url = format!("redis://127.0.0.1:{port}");
    let ledger = RedisLedger::connect(&url).await.unwrap();
    let mut admin = ::redis::Client::open(url).unwrap().get_connection().unwrap();
    for setting in ["maxmemory", "min-replicas-to-write"] {
        for (value, is_healthy) in [(1, false), (0, true)] {
            ::redis::cmd("CONFIG").arg("SET").arg(setting).arg(value).exec(&mut admin).unwrap();
            assert_eq!(ledger.ping().await.is_ok(), is_healthy, "{setting} {value}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the program redis-server"]
async fn a_server_that_comes_up_later_is_waited_for_and_named_without_its_password() {
    let (folder, port) = (tempfile::tempdir().unwrap(), process::free_port());
    logs::start();
    let url = format!("redis://:hunter2@127.0.0.1:{port}/3");
    let connecting = tokio::spawn(async move { RedisLedger::connect(&url).await });
    eventually("it waits", async || logs::take().contains("waiting up to 10 seconds")).await;
    let _server = own_server(folder.path(), port, &["--requirepass", "hunter2"]).await;
    connecting.await.unwrap().unwrap();
    let log = logs::take();
    assert!(log.contains(&format!("127.0.0.1:{port}/3")) && !log.contains("hunter2"), "{log}");
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_receiver_is_unhealthy_while_its_ledger_is_away() {
    let proxy = Proxy::to(&server_url("redis")).await;
    let ledger = ledger(&proxy.url, &unique()).await;
    let rig = Rig::with(|builder| builder.ledger(ledger));
    rig.receiver.health().await.unwrap();
    proxy.set(Link::Cut);
    assert!(rig.receiver.health().await.unwrap_err().to_string().starts_with("the ledger"));
    proxy.set(Link::Up);
    eventually("recovery", async || rig.receiver.health().await.is_ok()).await;
}
