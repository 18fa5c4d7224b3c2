//! Which instance a request is about, by the visitor's word.

use crate::mstudio::{
    event::Id,
    frontend::{SignInError, deprecated::Guess, query::Query, sign_in::SignIn},
};

const NOT_IN_LINK: &str = "the link names no instance: add `extensionInstanceId=:extensionInstanceId` to the frontend's URL in mStudio";
const NOT_IN_REQUEST: &str = "this extension is open for several projects or organisations, and the request does not say which it is for: open it from mStudio again, or add `extensionInstanceId` to the request's URL";

#[derive(Clone)]
pub(crate) enum Claim {
    /// By the request, its referrer, the handler, or the link that the browser opened.
    Named { instance_id: Option<Id>, context_id: Option<Id> },
    /// A write or a script's read names none of several, so it has no instance.
    Ambiguous,
    /// The same on a lenient frontend.
    Guessed(Guess),
}

impl Claim {
    pub(crate) fn of_link(sign_in: &SignIn) -> Self {
        let instance_id = sign_in.stored.claimed_instance_id.clone();
        Self::Named { instance_id, context_id: sign_in.stored.claimed_context_id.clone() }
    }

    /// For a URL that names an instance. `opened` is the browser's sign-in for that instance.
    pub(crate) fn of_url(query: &Query, opened: Option<&SignIn>) -> Self {
        let context_in_link = opened.and_then(|sign_in| sign_in.stored.claimed_context_id.clone());
        let context_id = query.context_id().map(Id::from).or(context_in_link);
        Self::Named { instance_id: query.instance_id().map(Id::from), context_id }
    }

    /// The instance, unless it is only a guess.
    pub(super) fn named_instance(&self) -> Option<&Id> {
        match self {
            Self::Named { instance_id, .. } => instance_id.as_ref(),
            Self::Guessed(_) | Self::Ambiguous => None,
        }
    }

    /// The IDs of instance and context.
    pub(crate) fn ids(&self) -> (Option<&str>, Option<&str>) {
        match self {
            Self::Named { instance_id, context_id } => (instance_id.as_deref(), context_id.as_deref()),
            Self::Guessed(guess) => guess.ids(),
            Self::Ambiguous => (None, None),
        }
    }

    pub(crate) fn require_instance_id(&self) -> Result<&str, SignInError> {
        let (instance_id, _) = self.ids();
        let remedy = if matches!(self, Self::Ambiguous) { NOT_IN_REQUEST } else { NOT_IN_LINK };
        instance_id.ok_or(SignInError::Forbidden(remedy)).inspect_err(SignInError::log_refusal)
    }
}
