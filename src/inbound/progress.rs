use std::{
    borrow::Cow,
    sync::{Arc, Mutex},
};

use futures_util::future::BoxFuture;

use crate::{
    chain::Disposition,
    support::{BoxError, lock},
};

pub(crate) type LastWork = BoxFuture<'static, Result<(), BoxError>>;

/// What the steps tell the receiver about one request. It travels with the request, because the
/// receiver must also learn of it when the chain is cancelled and returns nothing.
#[derive(Clone, Default)]
pub(crate) struct Progress(Arc<Mutex<Notes>>);

#[derive(Default)]
pub(crate) struct Notes {
    /// Whether the request has passed the logging step.
    pub(super) is_logged: bool,
    /// The event's name, once its signature has held.
    pub(crate) kind: Option<Cow<'static, str>>,
    /// Whether a 2xx that no step accounts for means that data is lost.
    pub(crate) must_be_stored: bool,
    /// What a 2xx would mean.
    pub(crate) outcome: Option<Disposition>,
    /// To be run if the reply turns out to be a 2xx, after every handler has had its say.
    pub(super) before_success: Vec<LastWork>,
}

impl Progress {
    pub(crate) fn edit<T>(&self, edit: impl FnOnce(&mut Notes) -> T) -> T {
        edit(&mut lock(&self.0))
    }
}
