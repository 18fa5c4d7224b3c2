//! A refused rotation costs no secret, on every built-in store.

use exthooks::{
    BoxError, Delivery, ExtensionStorage, InstanceReader, Next, Receiver, Rejection, Request, async_trait,
    replay::{Claim, Ledger, MemoryLedger, Verdict},
    testing::{Draft, Signer},
};

use crate::common::*;

pub trait Store: ExtensionStorage + InstanceReader + Clone {}
impl<S: ExtensionStorage + InstanceReader + Clone> Store for S {}

/// Cannot complete a request whose ID starts with `ledger`.
struct FailingLedger(MemoryLedger);

#[async_trait]
impl Ledger for FailingLedger {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        self.0.claim(claim).await
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        if claim.id().starts_with("ledger") { Err("stalled".into()) } else { self.0.complete(claim).await }
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        self.0.release(claim).await
    }
}

/// A receiver that refuses a delivery after its write, at the place that the request ID names.
pub fn refusing(store: &impl Store, signer: &Signer) -> Receiver {
    Receiver::builder(std::sync::Arc::new(store.clone()), EXTENSION)
        .key_provider(signer.keys())
        .ledger(FailingLedger(MemoryLedger::new()))
        .prefix(async |request: Request, next: Next<Request>| {
            let refuses = text_of(&request).contains(r#""id":"prefix"#) && request.path() == "/";
            let reply = next.run(request).await?;
            Ok(if refuses { Rejection::new(500, "on the way back").into() } else { reply })
        })
        .suffix(async |delivery: Delivery, next: Next<Delivery>| {
            match delivery.request_id().starts_with("suffix") {
                true => Err(Rejection::new(500, "after the write")),
                false => next.run(delivery).await,
            }
        })
        .build()
        .unwrap()
}

pub fn refused_at(place: &str, draft: Draft) -> Draft {
    draft.set("request.id", format!("{place} {}", unique()))
}

/// The stored secret, then the fallbacks.
pub async fn secrets(store: &impl InstanceReader, id: &str) -> Vec<String> {
    let stored = store.read_instance(id).await.unwrap().and_then(|instance| instance.secret().cloned());
    let fallbacks = store.fallback_secrets(id).await.unwrap();
    stored.iter().chain(&fallbacks).map(|secret| secret.expose().to_owned()).collect()
}

pub async fn proofs(store: impl Store) {
    let signer = Signer::new(EXTENSION);
    let receiver = refusing(&store, &signer);
    let send = async |draft: Draft| draft.send(&receiver).await.status();
    let rotate = async |secret: &str| assert_eq!(send(signer.rotated("i").secret(secret)).await, 200);
    let refuse = async |place: &str, secret: &str| {
        assert!(send(refused_at(place, signer.rotated("i").secret(secret))).await >= 500);
    };
    let accept = async |secret: &str| store.secret_accepted("i", &secret.into()).await.unwrap();
    let kept = async || secrets(&store, "i").await;

    assert_eq!(send(signer.added("i").secret("a")).await, 200);
    for (index, place) in ["suffix", "ledger", "prefix"].repeat(4).into_iter().enumerate() {
        refuse(place, &format!("x{index}")).await;
        assert_eq!(kept().await, [format!("x{index}"), "a".into()], "refused at the {place}");
    }
    refuse("suffix", "x11").await;
    refuse("suffix", "b").await;
    assert_eq!(kept().await, ["b", "a"], "a refused retry acknowledges nothing");

    rotate("b").await;
    refuse("suffix", "b").await;
    assert_eq!(kept().await, ["b", "a"]);
    refuse("suffix", "y").await;
    assert_eq!(kept().await, ["y", "b", "a"], "mStudio may or may not have heard the 2xx for b");
    accept("unknown").await;
    accept("a").await;
    assert_eq!(kept().await, ["y", "b", "a"]);
    accept("b").await;
    assert_eq!(kept().await, ["y", "b"]);

    // An earlier rotation arrives after the refused one, is not stored, and gets the 2xx.
    let stalled = signer.rotated("i").secret("c").created_at(in_seconds(0));
    refuse("suffix", "z").await;
    assert_eq!(send(stalled).await, 200);
    refuse("suffix", "w").await;
    assert_eq!(kept().await, ["w", "c", "b"]);

    for index in 0..10 {
        rotate(&index.to_string()).await;
    }
    assert_eq!(kept().await, ["9", "8", "7", "6", "5", "4", "3", "2", "b"]);
    accept("9").await;
    assert_eq!(kept().await, ["9"]);

    // The ledger has completed this one, so a proxy that repeats it gets a 2xx.
    let repeated = refused_at("prefix", signer.rotated("i").secret("d")).sign();
    assert_eq!(receiver.receive(repeated.clone()).await.status(), 500);
    let repeat =
        async || assert!(receiver.receive(repeated.clone().with_target("/again")).await.is_success());
    repeat().await;
    refuse("suffix", "e").await;
    repeat().await;
    rotate("e").await;
    assert_eq!(kept().await, ["e", "d", "9"]);
    accept("e").await;
    repeat().await;
    assert_eq!(kept().await, ["e"], "a replay brings no dead secret back");

    refuse("suffix", "v").await;
    assert_eq!(send(signer.removed("i")).await, 200);
    assert_eq!(kept().await, [""; 0]);

    assert_eq!(send(refused_at("suffix", signer.rotated("new").secret("only copy"))).await, 500);
    assert_eq!(secrets(&store, "new").await, ["only copy"]);
}
