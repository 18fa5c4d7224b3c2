//! Delivers as mStudio does: in order for each instance, and with retries.

use std::time::Duration;

use super::{Attempt, Destination, LocalStudio, executions::Execution};
use crate::{mstudio::event::EventKind, support::lock, testing::Draft};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// How a delivery went.
#[derive(Clone, Debug, Default)]
#[must_use = "the delivery may have failed"]
pub struct Report(Vec<Attempt>);

impl Report {
    /// Every finished try, in order. A removal may abort a delivery before its first.
    pub fn attempts(&self) -> &[Attempt] {
        &self.0
    }

    /// Whether the last try got a 2xx.
    pub fn is_acknowledged(&self) -> bool {
        self.0.last().is_some_and(Attempt::is_acknowledged)
    }
}

/// Delivering.
impl LocalStudio {
    /// Makes the event happen here and delivers it as mStudio does.
    ///
    /// `to` is a URL, a `&Receiver` or an axum `Router`: see [`Destination`].
    ///
    /// It waits for earlier deliveries to the same instance; a removal aborts them. Each try is
    /// rebuilt and has 6 seconds. A secret becomes valid only after the 2xx. A dry run is tried
    /// once and changes nothing.
    ///
    /// An update, rotation or removal keeps the instance's context and contributor, unless the draft sets them.
    pub async fn deliver(&self, to: impl Into<Destination>, draft: Draft) -> Report {
        let to = to.into();
        let id = &draft.body["id"].as_str().unwrap_or_default().to_owned();
        let draft = match lock(&self.world).instances.get(id) {
            Some(installed) if draft.kind != EventKind::Added => draft.continuing(&installed.state),
            _ => draft,
        };
        if draft.dry_run {
            return Report(vec![to.attempt(&draft, |request| request).await]);
        }
        let queue = {
            let mut world = lock(&self.world);
            world.before_delivery(id, &draft, &to);
            world.queues.entry(id.to_owned()).or_default().clone()
        };
        if draft.kind == EventKind::Removed {
            queue.removals.send_replace(());
        }
        let mut removals = queue.removals.subscribe();
        let mut report = Report::default();
        let executions = lock(&self.world).executions.clone();
        let mut execution = executions.begin(&draft);
        let in_turn = async {
            let _turn = queue.turn.lock().await;
            self.try_until_acknowledged(&to, &draft, &mut report, &mut execution).await;
            if report.is_acknowledged() {
                execution.acknowledge();
                lock(&self.world).after_acknowledgement(id, &draft.body);
            }
        };
        futures_util::future::select(Box::pin(removals.changed()), Box::pin(in_turn)).await;
        report
    }

    async fn try_until_acknowledged(
        &self,
        to: &Destination,
        draft: &Draft,
        report: &mut Report,
        execution: &mut Execution<'_>,
    ) {
        let attempts = lock(&self.world).attempts;
        let mut pause = FIRST_PAUSE;
        loop {
            execution.begin_attempt();
            report.0.push(to.attempt(draft, |request| request).await);
            if report.is_acknowledged() || report.0.len() >= attempts as usize {
                return;
            }
            execution.retry_after(pause);
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}
