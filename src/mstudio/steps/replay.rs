use std::{fmt, future::ready, sync::Arc, time::Duration};

use async_trait::async_trait;
use serde_json::json;

use super::{CheckAge, acknowledge::acknowledging_rotation};
use crate::{
    chain::{Disposition, Handler, Next, Outcome, Rejection, Reply},
    mstudio::{Delivery, ExtensionStorage, event::EventKind},
    replay::{Claim, Ledger, Verdict, run_once},
    support::saturating_add,
};

/// How far the clocks of replicas may differ before one forgets what another still needs.
const CLOCK_MARGIN: Duration = Duration::from_secs(60);

/// Runs the rest of the chain once per request ID, in order, and for one delivery per instance at a time.
#[derive(Clone)]
pub struct CheckReplay {
    ledger: Arc<dyn Ledger>,
    window: CheckAge,
    /// The ledger completes a rotation before it is acknowledged. If that last step fails and a proxy
    /// repeats the request, it is the duplicate's 2xx that makes the secret valid.
    storage: Option<Arc<dyn ExtensionStorage>>,
}

impl CheckReplay {
    /// `window` is the age check that runs before this step. It says how long to remember.
    pub fn new(ledger: impl Ledger, window: CheckAge) -> Self {
        Self { ledger: Arc::new(ledger), window, storage: None }
    }

    pub(in crate::mstudio) fn in_front_of(
        storage: Arc<dyn ExtensionStorage>,
        ledger: Arc<dyn Ledger>,
        window: CheckAge,
    ) -> Self {
        Self { ledger, window, storage: Some(storage) }
    }

    fn claim(&self, delivery: &Delivery) -> Claim {
        let now = self.window.clock.now();
        let is_removal = delivery.kind() == EventKind::Removed;
        // A removal must be remembered until every earlier delivery is too old to pass. Its own time
        // is not checked, so this counts from the newest time that any delivery can have now.
        let newest_to_stop = match is_removal {
            true => saturating_add(now, self.window.max_ahead),
            false => delivery.created_at(),
        };
        let keep_until = saturating_add(newest_to_stop, self.window.max_age.saturating_add(CLOCK_MARGIN));
        let (id, subject) = (delivery.request_id().0.clone(), delivery.instance_id().0.clone());
        Claim::lasting(id, subject, now, delivery.request().deadline(), keep_until)
            .with_created_at(delivery.created_at())
            .with_removal(is_removal)
    }
}

#[async_trait]
impl Handler<Delivery> for CheckReplay {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        let mut is_duplicate = false;
        let on_refusal = |verdict: Verdict| {
            is_duplicate = verdict == Verdict::Duplicate;
            refuse(&delivery, verdict)
        };
        let outcome =
            run_once(&self.ledger, self.claim(&delivery), next.run(delivery.clone()), on_refusal).await;
        match &self.storage {
            Some(storage) if is_duplicate => acknowledging_rotation(storage, &delivery, ready(outcome)).await,
            _ => outcome,
        }
    }
}

fn refuse(delivery: &Delivery, verdict: Verdict) -> Outcome {
    let ignored = |outcome: Disposition, why: &str| {
        delivery.request().note(outcome);
        Ok(Reply::json(200, &json!({ "ok": true, "ignored": why })))
    };
    match verdict {
        Verdict::Duplicate => ignored(Disposition::Duplicate, "this request was handled before"),
        Verdict::Removed => ignored(Disposition::AlreadyRemoved, "the instance was removed"),
        Verdict::Outdated => Err(Rejection::new(409, "a later delivery for this instance has been applied")),
        Verdict::Busy | Verdict::Granted => {
            Err(Rejection::new(409, "the instance is busy with another delivery"))
        }
    }
}

impl fmt::Debug for CheckReplay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckReplay").field("window", &self.window).finish_non_exhaustive()
    }
}
