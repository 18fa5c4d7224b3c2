//! The three ways in which a frontend from `Frontend::builder` differs from a strict one.

use std::sync::{Arc, Once};

use crate::mstudio::{
    event::Id,
    frontend::sign_in::{SignIn, SignIns},
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Leniency {
    Strict,
    Lenient,
}

impl Leniency {
    /// Whether a WebSocket keeps its session, whichever origin has opened it.
    pub(crate) fn takes_sockets_for_reads(self) -> bool {
        self == Self::Lenient
    }

    /// For a write or a script's read that names none of several instances, and would be refused.
    pub(crate) fn guess(self, last: &SignIn) -> Option<Guess> {
        (self == Self::Lenient).then(|| Guess {
            instance_id: last.stored.claimed_instance_id.clone(),
            context_id: last.stored.claimed_context_id.clone(),
            warning: Arc::new(Once::new()),
        })
    }

    /// A browser's only instance, which is not put into its tabs' addresses. A strict frontend names
    /// even that one, since another tab may open a second.
    pub(crate) fn left_out_of_address(self, sign_ins: &SignIns) -> Option<&str> {
        sign_ins.only_instance_id().filter(|_| self == Self::Lenient)
    }
}

/// The instance that the browser opened last, taken for a request that names none.
#[derive(Clone)]
pub(crate) struct Guess {
    instance_id: Option<Id>,
    context_id: Option<Id>,
    warning: Arc<Once>,
}

impl Guess {
    /// The IDs of instance and context. The first use in a request logs a warning.
    pub(crate) fn ids(&self) -> (Option<&str>, Option<&str>) {
        self.warning.call_once(|| {
            tracing::warn!(target: "exthooks", "a write or a script's read names none of the instances that its browser has opened, so it acts on the last one: add `extensionInstanceId` to its URL, and start with `Frontend::with_storage` to refuse such requests");
        });
        (self.instance_id.as_deref(), self.context_id.as_deref())
    }
}
