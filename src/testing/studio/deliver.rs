//! Delivers as mStudio does: in order for each instance, and with retries.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use futures_util::future::{Either, select};
use tokio::sync::watch;

use super::{
    Attempt, Destination, LocalStudio,
    executions::Execution,
    world::{Queue, World},
};
use crate::{mstudio::event::EventKind, support::lock, testing::Draft};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// How a delivery went.
#[derive(Clone, Debug, Default)]
#[must_use = "the delivery may have failed"]
pub struct Report {
    attempts: Vec<Attempt>,
    pub(super) is_aborted: bool,
}

impl Report {
    /// Every finished try, in order. A removal may abort a delivery before its first.
    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// Whether the last try got a 2xx.
    pub fn is_acknowledged(&self) -> bool {
        self.attempts.last().is_some_and(Attempt::is_acknowledged)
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
    /// It does not keep the scopes, the variant or the enabled state.
    ///
    /// It makes up to 5 [attempts](Self::set_attempts). A reply from a URL may have up to 1 MiB.
    pub async fn deliver(&self, to: impl Into<Destination>, draft: Draft) -> Report {
        self.announce(to.into(), draft, None).await
    }

    /// Loses the receiver's next reply to a delivery for this instance, as a proxy's time-out would.
    ///
    /// The receiver handles the delivery, but the [`Attempt`] has no status and counts as failed.
    /// The delivery is then tried again, if [attempts](Self::set_attempts) are left. A rotation with
    /// none left never becomes valid, although the receiver has stored its secret.
    ///
    /// The instance need not exist yet. Dry runs, and attempts that get no reply anyway, do not count.
    ///
    /// ```
    /// use exthooks::{Receiver, store::MemoryStore, testing::LocalStudio};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), exthooks::BoxError> {
    /// let studio = LocalStudio::start("my-extension").await?;
    /// let receiver = Receiver::builder(MemoryStore::new(), "my-extension").api_url(studio.url()).build()?;
    ///
    /// studio.lose_next_reply("one");
    /// let report = studio.deliver(&receiver, studio.signer().added("one")).await;
    ///
    /// let statuses: Vec<_> = report.attempts().iter().map(|attempt| attempt.status()).collect();
    /// assert_eq!(statuses, [None, Some(200)]);
    /// # Ok(())
    /// # }
    /// ```
    pub fn lose_next_reply(&self, instance_id: &str) {
        lock(&self.world).losing_next_reply.insert(instance_id.to_owned());
    }

    /// Makes the event happen at once, and gives the future that delivers it. Without `attempts`, the
    /// stand-in's own setting counts.
    pub(super) fn announce(
        &self,
        to: Destination,
        draft: Draft,
        attempts: Option<u32>,
    ) -> impl Future<Output = Report> + Send + use<> {
        let world = &mut *lock(&self.world);
        let draft = match world.instances.get(draft.instance_id()) {
            Some(installed) if draft.kind != EventKind::Added => draft.continuing(&installed.state),
            _ => draft,
        };
        let place = (!draft.dry_run).then(|| Place::take(world, &draft, &to));
        let world = self.world.clone();
        async move {
            match place {
                Some(place) => place.deliver(&world, &to, &draft, attempts).await,
                None => {
                    Report { attempts: vec![to.attempt(&draft, |request| request).await], is_aborted: false }
                }
            }
        }
    }
}

/// A delivery's place in its instance's queue.
struct Place {
    queue: Arc<Queue>,
    later_removals: watch::Receiver<()>,
    execution: Execution,
}

impl Place {
    fn take(world: &mut World, draft: &Draft, to: &Destination) -> Self {
        let id = draft.instance_id();
        world.before_delivery(id, draft, to);
        world.report_change();
        let queue = world.queues.entry(id.to_owned()).or_default().clone();
        if draft.kind == EventKind::Removed {
            queue.removals.send_replace(());
        }
        Self { later_removals: queue.removals.subscribe(), queue, execution: world.executions.begin(draft) }
    }

    async fn deliver(
        mut self,
        world: &Mutex<World>,
        to: &Destination,
        draft: &Draft,
        attempts: Option<u32>,
    ) -> Report {
        let mut report = Report::default();
        let in_turn = async {
            let _turn = self.queue.turn.lock().await;
            let attempts = attempts.unwrap_or_else(|| lock(world).attempts);
            let mut pause = FIRST_PAUSE;
            loop {
                report.attempts.push(try_once(world, to, draft, &self.execution).await);
                if report.is_acknowledged() || report.attempts.len() >= attempts as usize {
                    return;
                }
                self.execution.retry_after(pause);
                tokio::time::sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause * 2);
            }
        };
        let removal = Box::pin(self.later_removals.changed());
        let is_aborted = matches!(select(removal, Box::pin(in_turn)).await, Either::Left(_));
        if is_aborted {
            self.execution.abort();
        }
        Report { is_aborted, ..report }
    }
}

/// Makes one attempt and records it. If the stand-in hears a 2xx, the draft's secret becomes valid.
pub(super) async fn try_once(
    world: &Mutex<World>,
    to: &Destination,
    draft: &Draft,
    execution: &Execution,
) -> Attempt {
    execution.begin_attempt();
    let mut attempt = to.attempt(draft, |request| request).await;
    if let Some(status) = attempt.status()
        && lock(world).losing_next_reply.remove(draft.instance_id())
    {
        attempt = Attempt::lost(status);
    }
    if attempt.is_acknowledged() {
        lock(world).acknowledge(draft, attempt.ignored_because().is_some());
    }
    execution.end_attempt(&attempt);
    attempt
}
