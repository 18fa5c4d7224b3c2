use std::{sync::Arc, time::Duration};

use futures_util::FutureExt;
use tokio::runtime::Handle;

use super::{Claim, Ledger, Verdict};
use crate::{
    chain::{Outcome, Rejection, Reply, catch_panic},
    support::{BoxError, Ticket},
};

const RELEASE_TIMEOUT: Duration = Duration::from_secs(5);

/// Runs `work` if the ledger grants the claim, and completes the claim only if `work` gives a 2xx.
///
/// `refuse` words the platform's answer to every other verdict.
pub(crate) async fn run_once(
    ledger: &Arc<dyn Ledger>,
    claim: Claim,
    work: impl Future<Output = Outcome>,
    refuse: impl FnOnce(Verdict) -> Outcome,
) -> Outcome {
    // A claim may take effect even if its answer never arrives, so the guard that releases it comes first.
    let mut lease = Lease { ledger, claim: &claim, ticket: Ticket::current(), held: true };
    // Through the `Arc`'s own methods, each future would be boxed once more.
    let ledger = &**ledger;
    let verdict = ledger.claim(&claim).await.map_err(unavailable)?;
    if verdict != Verdict::Granted {
        lease.held = false;
        return refuse(verdict);
    }
    let outcome = catch_panic(work).await;
    if outcome.as_ref().is_ok_and(Reply::is_success) {
        ledger.complete(&claim).await.map_err(unavailable)?;
        lease.held = false;
    } else {
        // The reply waits for the release, or a prompt retry would find the subject still busy.
        lease.held = ledger.release(&claim).await.is_err();
    }
    outcome
}

fn unavailable(cause: BoxError) -> Rejection {
    Rejection::new(503, "the ledger is unavailable").with_cause(cause)
}

/// Releases the claim when the future is dropped midway. If that fails, the lease runs out.
struct Lease<'a> {
    ledger: &'a Arc<dyn Ledger>,
    claim: &'a Claim,
    ticket: Option<Ticket>,
    held: bool,
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if self.held
            && let Ok(runtime) = Handle::try_current()
        {
            let (ledger, claim) = (self.ledger.clone(), self.claim.clone());
            let release = async move { ledger.release(&claim).await };
            let mut release = match self.ticket.take() {
                Some(ticket) => ticket.carried_by(release).boxed(),
                None => release.boxed(),
            };
            // A ledger in memory releases at once, so that is tried before a task is spawned. During a
            // panic it is not, because a second panic in the ledger would abort the process.
            if std::thread::panicking() || (&mut release).now_or_never().is_none() {
                runtime.spawn(async { tokio::time::timeout(RELEASE_TIMEOUT, release).await });
            }
        }
    }
}
