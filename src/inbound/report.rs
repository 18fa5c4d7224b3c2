use std::mem::take;

use tokio::time::Instant;
use tracing::Span;

use super::{Progress, log};
use crate::chain::{Disposition, Observation, Observer, Outcome, Rejection, Reply};

/// Tells the log and the observers how a request ended, exactly once: if it is dropped before
/// [`finish`](Self::finish), the request was cancelled.
pub(super) struct Report<'a> {
    pub(super) progress: Progress,
    pub(super) span: Span,
    logging: bool,
    observers: [&'a [Observer]; 2],
    began: Instant,
    is_made: bool,
}

impl<'a> Report<'a> {
    pub(super) fn begin(progress: Progress, logging: bool, observers: [&'a [Observer]; 2]) -> Self {
        Self {
            progress,
            span: if logging { log::delivery_span() } else { Span::none() },
            logging,
            observers,
            began: Instant::now(),
            is_made: false,
        }
    }

    pub(super) fn finish(mut self, result: Outcome) -> Reply {
        let status = result.as_ref().map_or_else(Rejection::status, Reply::status);
        self.make(Some(status), result.as_ref().err());
        result.unwrap_or_else(Reply::from)
    }

    fn make(&mut self, status: Option<u16>, rejection: Option<&Rejection>) {
        self.is_made = true;
        let notes = self.progress.edit(take);
        let outcome = match (status, notes.outcome) {
            (None, _) | (_, Some(Disposition::Cancelled)) => Disposition::Cancelled,
            (Some(..300), noted) => noted.unwrap_or(Disposition::AnsweredByHandler),
            (Some(..500), _) => Disposition::Refused,
            (Some(_), _) => Disposition::Failed,
        };
        let _entered = self.span.enter();
        if self.logging {
            log::ended(outcome, status, rejection, &notes);
        }
        let observation = Observation { kind: notes.kind, status, duration: self.began.elapsed(), outcome };
        self.observers.into_iter().flatten().for_each(|observer| observer.tell(&observation));
    }
}

impl Drop for Report<'_> {
    fn drop(&mut self) {
        if !self.is_made {
            self.make(None, None);
        }
    }
}
