//! Proofs that run on every store.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use chrono::TimeDelta;
use exthooks::{
    BoxError, ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    Receiver, ReceiverBuilder, Request, SecretRotated, async_trait,
    event::Context,
    replay::Ledger,
    testing::{Draft, Signer},
};
use fastrand::Rng;
use futures_util::future::BoxFuture;
use tokio::{task::JoinSet, time::sleep};

use crate::common::*;

pub type Write = BoxFuture<'static, Result<(), BoxError>>;

/// Storage whose every write goes through `meddle`.
pub struct Meddled<S> {
    pub store: S,
    pub meddle: Box<dyn Fn(Write) -> Write + Send + Sync>,
}

macro_rules! meddled {
    ($($method:ident($event:ty)),*) => {
        #[async_trait]
        impl<S: ExtensionStorage + Clone> ExtensionStorage for Meddled<S> {$(
            async fn $method(&self, event: &$event) -> Result<(), BoxError> {
                let (store, event) = (self.store.clone(), event.clone());
                (self.meddle)(Box::pin(async move { store.$method(&event).await })).await
            }
        )*}
    };
}

meddled!(
    upsert_extension(ExtensionAdded),
    update_extension(InstanceUpdated),
    rotate_secret(SecretRotated),
    remove_instance(InstanceRemoved)
);

#[async_trait]
impl<S: InstanceReader> InstanceReader for Meddled<S> {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        self.store.read_instance(id).await
    }
}

/// Writes that were given up on, and land whenever the test says.
pub type Stalled = Arc<Mutex<Vec<Write>>>;

pub async fn land(stalled: &Stalled) {
    let writes = std::mem::take(&mut *stalled.lock().unwrap());
    for write in writes {
        if let Err(error) = write.await {
            assert!(error.to_string().contains("a later delivery"), "only lateness may fail it: {error}");
        }
    }
}

pub async fn stalled_writes(store: impl ExtensionStorage + InstanceReader + Clone) {
    let (signer, stalled) = (Signer::new(EXTENSION), Stalled::default());
    let parked = stalled.clone();
    let meddle = Box::new(move |write| -> Write {
        parked.lock().unwrap().push(write);
        Box::pin(std::future::pending())
    });
    let stalling = Receiver::builder(Meddled { store: store.clone(), meddle }, EXTENSION)
        .deadline(Duration::from_millis(20));
    let stalling = stalling.key_provider(signer.keys()).build().unwrap();
    let working = Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys()).build().unwrap();

    for successor in [signer.added("i").secret("newest"), signer.removed("i")] {
        for draft in [signer.added("i"), signer.updated("i").enabled(false), signer.rotated("i")] {
            assert_eq!(draft.send(&stalling).await.status(), 503);
        }
        assert_eq!((successor.send(&working).await.status(), stalled.lock().unwrap().len()), (200, 3));
        let before = store.read_instance("i").await.unwrap();
        land(&stalled).await;
        assert_eq!(store.read_instance("i").await.unwrap(), before);
    }
    assert_eq!(store.read_instance("i").await.unwrap(), None);
}

/// Each seed is one instance's random life, delivered over three receivers with every kind of trouble.
pub async fn run(
    store: impl ExtensionStorage + InstanceReader + Clone,
    ledger: impl Ledger + Clone,
    seeds: u64,
) {
    let mut lives = JoinSet::new();
    for seed in 0..seeds {
        lives.spawn(live(seed, store.clone(), ledger.clone()));
    }
    lives.join_all().await;
}

async fn live(seed: u64, store: impl ExtensionStorage + InstanceReader + Clone, ledger: impl Ledger + Clone) {
    let (mut rng, signer, stalled, id) =
        (Rng::with_seed(seed), Signer::new(EXTENSION), Stalled::default(), unique());
    let set_up = |builder: ReceiverBuilder| builder.key_provider(signer.keys()).ledger(ledger.clone());
    let mut sender = Sender::new(rng.fork(), &store, &stalled, set_up);

    let mut expected = Some(Instance::new(id.as_str(), Context::new("project", "p")));
    let steps = rng.usize(2..7);
    for step in 0..steps {
        let (state, text, enabled) = (expected.take().unwrap(), format!("step {step}"), rng.bool());
        let updated = state.clone().with_scopes([&text]).with_enabled(enabled);
        let (draft, next) = match rng.u8(..2) {
            _ if step == 0 => {
                (signer.added(&id).secret(&text), Some(updated.with_secret(Some(text.clone().into()))))
            }
            0 if step == steps - 1 => (signer.removed(&id), None),
            0 => (signer.updated(&id), Some(updated)),
            _ => (signer.rotated(&id).secret(&text), Some(state.with_secret(Some(text.clone().into())))),
        };
        sender.deliver(draft.context("project", "p").scopes([text]).enabled(enabled)).await;
        expected = next;
        if rng.bool() {
            land(&stalled).await;
        }
        assert_eq!(store.read_instance(&id).await.unwrap(), expected, "seed {seed}, step {step}");
    }
    sender.replay_all().await;
    land(&stalled).await;
    assert_eq!(store.read_instance(&id).await.unwrap(), expected, "seed {seed}, at the end");
}

pub fn trouble(rng: Rng, stalled: Stalled) -> Box<dyn Fn(Write) -> Write + Send + Sync> {
    let rng = Mutex::new(rng);
    Box::new(move |write| {
        let (choice, stalled) = (rng.lock().unwrap().u8(..10), stalled.clone());
        Box::pin(async move {
            match choice {
                0 => Err("failed before the write".into()),
                1 => write.await.and(Err("failed after the write".into())),
                2 => {
                    stalled.lock().unwrap().push(write);
                    Err("gave up on the write".into())
                }
                _ => {
                    sleep(Duration::from_millis(choice.into())).await;
                    write.await
                }
            }
        })
    })
}

/// Plays mStudio and a bad network in front of three receivers, whose writes meet `trouble`.
pub struct Sender {
    rng: Rng,
    receivers: Vec<Receiver>,
    made: Vec<Request>,
    echoes: JoinSet<u16>,
}

impl Sender {
    pub fn new(
        mut rng: Rng,
        store: &(impl ExtensionStorage + Clone),
        stalled: &Stalled,
        set_up: impl Fn(ReceiverBuilder) -> ReceiverBuilder,
    ) -> Self {
        let receivers = (0..3).map(|_| {
            let storage = Meddled { store: store.clone(), meddle: trouble(rng.fork(), stalled.clone()) };
            set_up(Receiver::builder(storage, EXTENSION)).deadline(Duration::from_secs(1)).build().unwrap()
        });
        Self { receivers: receivers.collect(), rng, made: Vec::new(), echoes: JoinSet::new() }
    }

    pub async fn replay_all(self) {
        self.echoes.join_all().await;
        for request in self.made {
            drop(self.receivers[0].receive(request).await);
        }
    }

    pub async fn deliver(&mut self, draft: Draft) {
        for _ in 0..200 {
            let request = draft
                .clone()
                .created_at(in_seconds(0) + TimeDelta::microseconds(self.made.len() as i64))
                .sign();
            self.made.push(request.clone());
            if self.rng.u8(..3) == 0 {
                let (receiver, earlier) = (self.pick(), self.made[self.rng.usize(..self.made.len())].clone());
                let delay = Duration::from_millis(self.rng.u64(..20));
                self.echoes.spawn(async move {
                    sleep(delay).await;
                    receiver.receive(earlier).await.status()
                });
            }
            let patience =
                Duration::from_millis(if self.rng.u8(..5) == 0 { self.rng.u64(..8) } else { 6000 });
            match tokio::time::timeout(patience, self.pick().receive(request)).await {
                // Now and then the answer is lost on its way back.
                Ok(reply) if reply.is_success() && self.rng.u8(..8) > 0 => return,
                _ => sleep(Duration::from_millis(self.made.len().min(100) as u64)).await,
            }
        }
        panic!("never acknowledged");
    }

    fn pick(&mut self) -> Receiver {
        self.receivers[self.rng.usize(..self.receivers.len())].clone()
    }
}
