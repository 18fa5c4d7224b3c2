//! `Admit` checks a request and picks its route. The route's chain is `Deduplicate`, the user's own
//! steps, and `RunHandler`.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::time::{Instant, timeout};

use super::{
    Delivery,
    address::Address,
    authenticate::Authenticator,
    delivery::Extension,
    routes::{Callback, Routes},
    timeouts::Timeouts,
};
use crate::{
    chain::{Disposition, Handler, Next, Outcome, Rejection, Reply, catch_panic},
    inbound::{Request, name_span},
    kiket::{record::id_text, telemetry::Telemetry, wire::normal_version},
    replay::{Claim, Ledger, Verdict, run_once},
    support::{Clock, check_health, saturating_add},
};

/// Answers the health route, and turns any other request into a [`Delivery`] or refuses it.
pub(super) struct Admit {
    pub(super) authenticator: Authenticator,
    pub(super) extension: Arc<Extension>,
    pub(super) ledger: Arc<dyn Ledger>,
    pub(super) routes: Routes,
    pub(super) timeouts: Timeouts,
    pub(super) logging: bool,
}

impl Admit {
    async fn health(&self) -> Outcome {
        let unhealthy = |cause| Rejection::new(503, "the ledger is unavailable").with_cause(cause);
        check_health(&self.ledger).await.map_err(unhealthy)?;
        let body = json!({
            "status": "ok",
            "extension_id": self.extension.id,
            "extension_version": self.extension.version,
            "registered_events": self.routes.names(),
        });
        Ok(body.into())
    }
}

#[async_trait]
impl Handler<Request> for Admit {
    async fn handle(&self, request: Request, _: Next<Request>) -> Outcome {
        let Address::Webhook { event: routed_event, version } = Address::of(&request)? else {
            return self.health().await;
        };
        let began = Instant::now();
        // Only an invocation waits here, for the keys of its token.
        let limit = self.timeouts.of_any_invocation(&request);
        let authenticated = within(limit, self.authenticator.authenticate(&request)).await?;
        let version = version.or_else(|| normal_version(&id_text(&authenticated.body["event_version"])?));
        if version.is_none() && !authenticated.is_subscription {
            let problem = "the event version is missing from path, header, query and body";
            return Err(Rejection::new(400, problem));
        }
        let event = authenticated.body["event"].as_str().map(str::to_owned);
        let event = event.ok_or_else(|| Rejection::new(400, "`event` is missing"))?;
        if routed_event.is_some_and(|routed| routed != event) {
            return Err(Rejection::new(400, "the body's `event` is not the route's"));
        }
        name_span(&event, None, None);
        request.note_kind(event.clone().into(), false);
        let Some(target) = self.routes.find(&event, version.as_deref()) else {
            // Kiket disables a subscription after ten failures in a row, so its events get a 200.
            // To an invocation, the same answer would mean "allow".
            if !authenticated.is_subscription {
                return Err(Rejection::new(404, "no handler for this event and version"));
            } else if self.logging {
                tracing::info!(target: "exthooks", event, "ignored a subscription event that has no handler");
            }
            return Ok(Reply::ok());
        };
        let delivery =
            Delivery::new(authenticated, request, event, target.version.clone(), self.extension.clone());
        delivery.require_scopes(&target.scopes)?;
        let time_left = self.timeouts.of(&delivery).map(|limit| limit.saturating_sub(began.elapsed()));
        let outcome = within(time_left, catch_panic(target.chain.run(delivery.clone()))).await;
        outcome.map_err(|rejection| delivery.redact(rejection))
    }
}

async fn within<T>(
    limit: Option<Duration>,
    work: impl Future<Output = Result<T, Rejection>>,
) -> Result<T, Rejection> {
    let Some(limit) = limit else { return work.await };
    timeout(limit, work).await.unwrap_or_else(|_| Err(Rejection::new(503, "the deadline passed")))
}

/// Runs a subscription delivery once per signed body. A replay could change the unsigned ID header.
pub(super) struct Deduplicate {
    pub(super) ledger: Arc<dyn Ledger>,
    pub(super) window: Duration,
    pub(super) clock: Clock,
}

#[async_trait]
impl Handler<Delivery> for Deduplicate {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        if !delivery.is_subscription() {
            return next.run(delivery).await;
        }
        let request = delivery.request();
        // Extensions that share a ledger each get their own copy of an event.
        let owner = delivery.extension().id.as_deref().unwrap_or_default();
        let digest =
            Sha256::new().chain_update(owner).chain_update([0]).chain_update(request.body()).finalize();
        let (id, now): (Arc<str>, _) = (format!("kiket:{}", hex::encode(digest)).into(), self.clock.now());
        let claim = Claim::lasting(id.clone(), id, now, request.deadline(), saturating_add(now, self.window));
        run_once(&self.ledger, claim, next.run(delivery.clone()), |verdict| refuse(request, verdict)).await
    }
}

fn refuse(request: &Request, verdict: Verdict) -> Outcome {
    request.note(Disposition::Duplicate);
    match verdict {
        Verdict::Duplicate => Ok(Reply::ok()),
        _ => Err(Rejection::new(503, "this delivery is being handled")),
    }
}

pub(super) struct RunHandler {
    pub(super) callback: Callback,
    pub(super) telemetry: Option<Arc<Telemetry>>,
}

#[async_trait]
impl Handler<Delivery> for RunHandler {
    async fn handle(&self, delivery: Delivery, _: Next<Delivery>) -> Outcome {
        let Extension { id, version, .. } = delivery.extension();
        let run = self.telemetry.as_ref().map(|telemetry| {
            telemetry.begin(delivery.event_name(), delivery.version(), id.as_deref(), version.as_deref())
        });
        let outcome = catch_panic(async { (self.callback)(delivery.clone()).await }).await;
        // `Admit` redacts too, but only after telemetry has recorded the message.
        let outcome = outcome.map_err(|rejection| delivery.redact(rejection));
        if outcome.is_ok() {
            delivery.request().note(Disposition::Applied);
        }
        if let Some(run) = run {
            run.end(&outcome);
        }
        outcome
    }
}
