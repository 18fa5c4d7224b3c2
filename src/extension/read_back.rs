//! Unlike a bare receiver, an extension reads its instances. These checks find out whether it can.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use async_trait::async_trait;

use crate::{
    chain::{Handler, Next, Outcome},
    mstudio::{Delivery, ReadableStorage, event::Event, limited_read::read_within},
    support::{BoxError, Dependency},
};

/// How much of a delivery's deadline may go to reading its secret back.
const READ_BACK_LIMIT: Duration = Duration::from_millis(500);
/// Storage may keep its IDs as UUIDs, so the health check asks for one.
const NO_INSTANCE: &str = "00000000-0000-0000-0000-000000000000";

/// The health check's read.
pub(super) struct Reads(pub(super) Arc<dyn ReadableStorage>);

#[async_trait]
impl Dependency for Reads {
    fn name(&self) -> &'static str {
        "the storage"
    }

    async fn health(&self) -> Result<(), BoxError> {
        self.0.read_instance(NO_INSTANCE).await.map(drop)
    }

    async fn flush(&self) -> Result<(), BoxError> {
        Ok(())
    }
}

/// Reads the secret of each new instance back, until the storage has shown that it keeps them.
///
/// It refuses nothing, since an extension that never calls mStudio as an instance needs no secret.
pub(super) struct SecretCheck {
    storage: Arc<dyn ReadableStorage>,
    has_passed: AtomicBool,
}

impl SecretCheck {
    pub(super) fn new(storage: Arc<dyn ReadableStorage>) -> Self {
        Self { storage, has_passed: AtomicBool::new(false) }
    }

    async fn read_back(&self, id: &str) {
        // A read that fails proves nothing about secrets, and the health check reports it.
        let Ok(instance) = read_within(READ_BACK_LIMIT, &*self.storage, id).await else { return };
        if instance.is_some_and(|instance| instance.secret().is_some()) {
            self.has_passed.store(true, Relaxed);
        } else {
            tracing::error!(
                target: "exthooks",
                "the new instance's secret cannot be read back from the storage, and mStudio will not send it \
                 again; without it, this instance cannot call the API. Put a `ProtectedStorage` around your storage"
            );
        }
    }
}

#[async_trait]
impl Handler<Delivery> for SecretCheck {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        if matches!(delivery.event(), Event::Added(_)) && !self.has_passed.load(Relaxed) {
            self.read_back(delivery.instance_id()).await;
        }
        next.run(delivery).await
    }
}
