//! The ledger: what stops replayed, late and overlapping deliveries.
//!
//! A receiver keeps a [`MemoryLedger`] unless its storage brings a ledger, as the SQL stores do,
//! or you pass one. Several replicas need one that they share. To write your own, implement
//! [`Ledger`] and run `testing::check_ledger` on it.

// `claim` is what a ledger is asked and the rule it answers by, `lease` wraps a delivery in a claim,
// and `memory` is the default ledger.
mod claim;
mod lease;
mod memory;

use std::sync::Arc;

use async_trait::async_trait;

pub(crate) use claim::Subject;
#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls"))]
pub(crate) use claim::new_holder;
pub use claim::{Claim, Verdict};
pub(crate) use lease::run_once;
pub use memory::MemoryLedger;

use crate::support::{BoxError, Dependency, describe};

/// Remembers completed deliveries, and lets one delivery at a time work on a subject.
///
/// Every granted [`claim`](Self::claim) is followed by [`complete`](Self::complete) or
/// [`release`](Self::release), unless the process dies; then its lease runs out. An error makes
/// the receiver answer 503. A ledger that is full must fail rather than forget early.
#[async_trait]
pub trait Ledger: Send + Sync + 'static {
    /// Judges the claim and, if it is granted, leases its subject, in one atomic step.
    ///
    /// The first [`Verdict`] that applies, in the order listed there, is the answer. A claim
    /// that is not granted changes nothing.
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError>;

    /// Records that the delivery succeeded, until at least [`Claim::keep_until`]: its ID, the
    /// later of its time and the subject's, and whether it was a removal.
    ///
    /// Ends the lease if this claim still holds it.
    async fn complete(&self, claim: &Claim) -> Result<(), BoxError>;

    /// Ends the lease if this claim holds it, and records nothing.
    async fn release(&self, claim: &Claim) -> Result<(), BoxError>;

    /// Fails if claims would, for a lasting reason. The [health check](crate::Receiver::health) calls
    /// it. Default: `Ok`.
    async fn ledger_health(&self) -> Result<(), BoxError> {
        Ok(())
    }

    /// As [`flush_storage`](crate::ExtensionStorage::flush_storage), for the ledger. Default: does nothing.
    async fn flush_ledger(&self) -> Result<(), BoxError> {
        Ok(())
    }
}

#[deny(clippy::missing_trait_methods)]
#[async_trait]
impl<L: Ledger + ?Sized> Ledger for Arc<L> {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        (**self).claim(claim).await
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        (**self).complete(claim).await
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        (**self).release(claim).await
    }

    async fn ledger_health(&self) -> Result<(), BoxError> {
        (**self).ledger_health().await
    }

    async fn flush_ledger(&self) -> Result<(), BoxError> {
        (**self).flush_ledger().await
    }
}

#[async_trait]
impl Dependency for Arc<dyn Ledger> {
    fn name(&self) -> &'static str {
        "the ledger"
    }

    async fn health(&self) -> Result<(), BoxError> {
        let unavailable = |error: BoxError| format!("the ledger is unavailable: {}", describe(&*error));
        Ok(self.ledger_health().await.map_err(unavailable)?)
    }

    async fn flush(&self) -> Result<(), BoxError> {
        self.flush_ledger().await
    }
}
