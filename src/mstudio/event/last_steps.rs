//! Work that a store leaves for the end of a removal, when the handlers after storage have succeeded.
//!
//! It travels with the event, and so passes through any storage that the user has put around the store.

use std::{
    fmt,
    mem::take,
    sync::{Arc, Mutex},
};

use futures_util::future::BoxFuture;

use crate::support::{BoxError, lock};

type Work = BoxFuture<'static, Result<(), BoxError>>;

/// Clones share their steps.
#[derive(Clone, Default)]
pub(crate) struct LastSteps(Arc<Mutex<Notes>>);

#[derive(Default)]
struct Notes {
    are_expected: bool,
    has_follow_up: bool,
    steps: Vec<Box<dyn FnOnce(bool) -> Work + Send>>,
}

impl LastSteps {
    /// Promises that the steps will be [`run`](Self::run), or else that the delivery is refused.
    pub(crate) fn expect(&self) {
        lock(&self.0).are_expected = true;
    }

    pub(crate) fn note_follow_up(&self) {
        lock(&self.0).has_follow_up = true;
    }

    /// Leaves `step` for the end, where it is told whether a follow-up was recorded. Returns false, and
    /// drops it, if nobody would run it.
    #[allow(dead_code, reason = "only the SQL stores have such work")]
    pub(crate) fn defer(&self, step: impl FnOnce(bool) -> Work + Send + 'static) -> bool {
        let notes = &mut *lock(&self.0);
        if notes.are_expected {
            notes.steps.push(Box::new(step));
        }
        notes.are_expected
    }

    pub(crate) async fn run(&self) -> Result<(), BoxError> {
        let Notes { has_follow_up, steps, .. } = take(&mut *lock(&self.0));
        for step in steps {
            step(has_follow_up).await?;
        }
        Ok(())
    }
}

impl fmt::Debug for LastSteps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LastSteps").finish_non_exhaustive()
    }
}
