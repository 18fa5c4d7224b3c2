//! The key cache, on a paused clock.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use exthooks::{
    BoxError, async_trait,
    keys::{KeyProvider, PublicKey},
    testing::Signer,
};
use futures_util::{FutureExt, future::join_all};
use tokio::time::advance;

use crate::common::*;

#[derive(Default)]
struct Provider {
    signers: Mutex<Vec<Signer>>,
    mode: Mutex<&'static str>,
    calls: Trail,
}

impl Provider {
    fn rotate(&self) -> Signer {
        let signer = Signer::new(EXTENSION);
        self.signers.lock().unwrap().insert(0, signer.clone());
        signer
    }

    async fn find(&self, serial: &str) -> Result<Option<(String, PublicKey)>, BoxError> {
        self.calls.push(serial);
        tokio::task::yield_now().await;
        let mode = *self.mode.lock().unwrap();
        match mode {
            "down" => return Err("down".into()),
            "hang" => std::future::pending().await,
            "panic" => panic!("on purpose"),
            _ => {}
        }
        let signers = self.signers.lock().unwrap();
        let found = signers.iter().find(|signer| serial == "latest" || signer.serial() == serial);
        Ok(found.map(|signer| {
            (if mode == "alias" { serial } else { signer.serial() }.to_owned(), signer.public_key())
        }))
    }
}

#[async_trait]
impl KeyProvider for Provider {
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, BoxError> {
        Ok(self.find(serial).await?.map(|(_, key)| key))
    }

    async fn latest(&self) -> Result<Option<(String, PublicKey)>, BoxError> {
        self.find("latest").await
    }
}

fn setup() -> (Rig, Arc<Provider>) {
    let provider = Arc::new(Provider::default());
    (
        Rig { signer: provider.rotate(), ..Rig::with(|builder| builder.key_provider(provider.clone())) },
        provider,
    )
}

async fn junk(rig: &Rig, count: usize) -> Vec<u16> {
    let (request, mut statuses) = (rig.signer.added("junk").sign(), Vec::new());
    for _ in 0..count {
        statuses.push(rig.receive(request.clone().with_header(SERIAL, unique())).await);
    }
    statuses
}

#[tokio::test(start_paused = true)]
async fn all_who_wait_share_one_lookup_even_if_the_first_gives_up() {
    let (rig, provider) = setup();
    assert_eq!(rig.status(rig.signer.added("first")).now_or_never(), None);
    assert_eq!(join_all((0..30).map(|_| rig.status(rig.signer.added(&unique())))).await, [200; 30]);
    let respelled = rig.signer.added("i").sign().with_header(SERIAL, rig.signer.serial().to_uppercase());
    assert_eq!((rig.receive(respelled).await, provider.calls.len()), (200, 1));
}

#[tokio::test(start_paused = true)]
async fn made_up_serials_get_a_burst_of_ten_lookups_then_one_a_second() {
    let (rig, provider) = setup();
    assert_eq!(junk(&rig, 100).await, [[401; 10].as_slice(), &[503; 90]].concat());
    assert_eq!(provider.calls.take()[10..], ["latest"]);
    advance(Duration::from_millis(999)).await;
    assert_eq!((junk(&rig, 3).await, provider.calls.len()), (vec![503; 3], 0));
    advance(Duration::from_millis(1)).await;
    assert_eq!((junk(&rig, 3).await, provider.calls.len()), (vec![401, 503, 503], 2));
    advance(Duration::from_secs(1000)).await;
    assert_eq!(junk(&rig, 20).await.iter().filter(|status| **status == 401).count(), 10);
}

#[tokio::test(start_paused = true)]
async fn junk_does_not_lock_out_the_next_real_key() {
    let (rig, provider) = setup();
    junk(&rig, 10).await;
    provider.calls.take();
    assert_eq!(rig.status(provider.rotate().added("i")).await, 200);
    assert_eq!(provider.calls.take(), ["latest"]);

    let next = provider.rotate();
    advance(Duration::from_secs(1)).await;
    junk(&rig, 50).await;
    assert_eq!(rig.status(next.added("j")).await, 200, "the junk itself fetched it");
}

#[tokio::test(start_paused = true)]
async fn latest_and_unsafe_serials_reach_no_provider() {
    let (rig, provider) = setup();
    let long = "a".repeat(129);
    for serial in [
        "latest", "LATEST", "", ".", "..", "../users", "a/b", "a\\b", "a?b", "a#b", "%6catest", "a b", "ü",
        &long,
    ] {
        assert_eq!(
            rig.receive(rig.signer.added("i").sign().with_header(SERIAL, serial)).await,
            401,
            "{serial}"
        );
    }
    assert_eq!(provider.calls.len(), 0);
    for serial in [&long[1..], "a-_.:~+=9"] {
        assert_eq!(rig.receive(rig.signer.added("i").sign().with_header(SERIAL, serial)).await, 401);
        assert_eq!(provider.calls.take(), [serial]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_alias_is_never_cached_as_a_serial() {
    let (rig, provider) = setup();
    *provider.mode.lock().unwrap() = "alias";
    junk(&rig, 11).await;
    assert_eq!(rig.receive(rig.signer.added("i").sign().with_header(SERIAL, "latest")).await, 401);
}

#[tokio::test(start_paused = true)]
async fn known_keys_work_through_an_outage_and_new_ones_after_it() {
    for mode in ["down", "hang", "panic"] {
        let (rig, provider) = setup();
        assert_eq!(rig.status(rig.signer.added("a")).await, 200);
        *provider.mode.lock().unwrap() = mode;
        let next = provider.rotate();
        let reply = next.added("b").send(&rig.receiver).await;
        assert_eq!(
            (reply.status(), &json_of(&reply)["error"]),
            (503, &"the key service is unavailable".into())
        );
        assert_eq!(rig.status(rig.signer.added("c")).await, 200);
        *provider.mode.lock().unwrap() = "";
        assert_eq!(rig.status(next.added("b")).await, 200);
    }
}

#[tokio::test(start_paused = true)]
async fn the_cache_holds_256_keys() {
    let (rig, provider) = setup();
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    for (newer_keys, lookups) in [(255, 0), (1, 1)] {
        for _ in 0..newer_keys {
            advance(Duration::from_secs(1)).await;
            assert_eq!(rig.receive(provider.rotate().sign("")).await, 400);
        }
        provider.calls.take();
        assert_eq!((rig.status(rig.signer.added("i")).await, provider.calls.len()), (200, lookups));
    }
}

#[tokio::test]
async fn fixed_keys_have_no_rate_limit() {
    let (second, third) = (Signer::new(EXTENSION), Signer::new(EXTENSION));
    let rig =
        Rig::with(|builder| builder.key_provider(second.keys().with(third.serial(), third.public_key())));
    assert_eq!(junk(&rig, 30).await, [401; 30]);
    assert_eq!((rig.status(second.added("i")).await, rig.status(third.added("j")).await), (200, 200));
}
