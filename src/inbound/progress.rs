use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;

use crate::support::{BoxError, lock};

pub(crate) type LastWork = BoxFuture<'static, Result<(), BoxError>>;

/// What the steps tell the receiver about one request. It travels with the request, because the
/// receiver must also learn of it when the chain is cancelled and returns nothing.
#[derive(Clone, Default)]
pub(crate) struct Progress(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    before_success: Vec<LastWork>,
}

impl Progress {
    /// Has `work` run if the reply turns out to be a 2xx, after every handler has had its say.
    pub(crate) fn before_success(&self, work: LastWork) {
        lock(&self.0).before_success.push(work);
    }

    pub(super) fn take_last_work(&self) -> Vec<LastWork> {
        std::mem::take(&mut lock(&self.0).before_success)
    }
}
