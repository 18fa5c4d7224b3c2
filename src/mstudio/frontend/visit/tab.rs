//! Keeps a browser's tab on its instance.
//!
//! All tabs share the cookies, so only a tab's address can say which instance it shows. Links and
//! forms that drop the query still send that address as their referrer. A *detour* then puts the
//! instance back: a 307 to the same URL with `extensionInstanceId`.
//!
//! Only the handler knows whether a route has an instance, and which. So the tab notes what the
//! handler asks for, and [`Tab::detour`] decides from that. A detour comes as early as it can, because
//! what has run by then runs again: before the handler's body, or at a guard, or else after the page.
#![cfg_attr(not(feature = "axum"), allow(dead_code, reason = "only axum's responses pass through here"))]

use std::sync::Mutex;

use percent_encoding::percent_decode_str;
use tokio::sync::mpsc::UnboundedSender;

use super::{
    Claim,
    asked::{Asked, Subject},
    purpose,
};
use crate::{
    inbound::Request,
    mstudio::{
        event::Id,
        frontend::{
            Frontend, SignInError,
            query::{Query, location_with_instance, with_instance},
            sign_in::SignIns,
        },
    },
    support::lock,
};

/// Takes a detour's location. Its receiver drops the running handler, and answers with the detour.
pub(crate) type Interrupter = UnboundedSender<String>;

/// The points in a request at which a detour can come.
pub(crate) enum Moment<'a> {
    /// A program that sends its redirects by itself gets a visit, perhaps for an instance that it has `named`.
    WithoutAxum { named: Option<&'a Id> },
    /// A handler or a layer takes the `Visit` as an argument.
    VisitTaken,
    /// A handler or a layer takes the `Session` as an argument.
    SessionTaken,
    /// A guard is about to ask mStudio about this instance.
    GuardBegins { instance_id: &'a str },
    /// mStudio has confirmed a guard's instance.
    GuardPassed,
    /// The handler has answered with a page.
    PageMade,
}

/// The default is that of a request without a session, and changes nothing.
#[derive(Default)]
pub(crate) struct Tab {
    target: String,
    is_read: bool,
    may_change_address: bool,
    /// False after OAuth, until a URL names one. A page then cannot slip to another instance.
    has_instances: bool,
    claimed: Option<Id>,
    in_url: Option<Id>,
    in_referrer: Option<Id>,
    only_one_opened: Option<Id>,
    left_out_of_address: Option<Id>,
    asked: Mutex<Asked>,
    interrupter: Option<Interrupter>,
}

impl Tab {
    pub(super) fn new(
        frontend: &Frontend,
        request: &Request,
        query: &Query,
        in_referrer: Option<&str>,
        sign_ins: &SignIns,
        claim: &Claim,
        interrupter: Option<Interrupter>,
    ) -> Self {
        // Another site's callback may have a signed query, which must stay as it is.
        let may_be_signed =
            purpose::is_from_another_origin(request) && !query.is_empty() && query.instance_id().is_none();
        Self {
            target: request.target().to_owned(),
            is_read: purpose::is_read(request),
            may_change_address: purpose::may_become_address(request) && !may_be_signed,
            has_instances: claim.named_instance().is_some() || sign_ins.are_several(),
            claimed: claim.named_instance().cloned(),
            in_url: query.instance_id().map(Id::from),
            in_referrer: in_referrer.map(Id::from),
            only_one_opened: sign_ins.only_instance_id().map(Id::from),
            left_out_of_address: frontend.0.leniency.left_out_of_address(sign_ins).map(Id::from),
            asked: Mutex::default(),
            interrupter,
        }
    }

    pub(crate) fn note_visit(&self) {
        lock(&self.asked).for_visit = true;
    }

    pub(super) fn note_session_or_link(&self) {
        lock(&self.asked).for_session_or_link = true;
    }

    pub(crate) fn note_claimed_instance(&self) {
        lock(&self.asked).for_claimed_instance = true;
    }

    pub(crate) fn note_named(&self, instance_id: &str) {
        lock(&self.asked).name(instance_id);
    }

    /// The instance that the page's links lead to, unless they are made for another.
    pub(super) fn instance_for_links(&self) -> Option<Id> {
        match self.subject() {
            Subject::Named(id) => Some(id),
            Subject::Nothing | Subject::Claimed | Subject::Unclear(_) => self.claimed.clone(),
        }
    }

    /// The location of the detour, if one is due at this `moment`. The first row that fits decides.
    pub(crate) fn detour(&self, moment: Moment<'_>) -> Option<String> {
        use Moment::{GuardBegins, GuardPassed, PageMade, SessionTaken, VisitTaken, WithoutAxum};

        let (claimed, subject) = (self.claimed.as_ref(), self.subject());
        let is_claimed = |id: &str| is_same(&self.claimed, id);
        let instance_id = match (moment, &subject) {
            // Such a program cannot be interrupted, so its detour comes before the page.
            (WithoutAxum { named }, _) if self.interrupter.is_none() => named.or(claimed)?,

            // Before the handler, a tab keeps the instance that it has. One that has none waits, since the
            // handler may name one. A write cannot wait to be asked, because it must not begin twice.
            (VisitTaken, _) if self.has_own_instance() && !self.is_read => claimed?,
            (SessionTaken, _) if self.has_own_instance() => claimed?,
            _ if !self.is_read => return None,

            // Only the claimed instance gets into the address unconfirmed, which saves a call to mStudio.
            (GuardBegins { instance_id }, _) if !is_claimed(instance_id) => return None,
            (GuardBegins { .. } | GuardPassed, Subject::Claimed) => claimed?,
            // Any other named instance may be an overview's first, which must not take the tab from its own.
            (GuardBegins { .. } | GuardPassed, Subject::Named(id)) if !self.has_own_instance() => id,
            (GuardBegins { .. } | GuardPassed, Subject::Named(id)) if self.url_mentions(id) => id,
            (GuardBegins { .. } | GuardPassed, Subject::Named(id)) if is_claimed(id) => claimed?,

            // This last resort runs the whole handler again. Without it, the page's forms would name no
            // instance, or the wrong one.
            (PageMade, Subject::Claimed) => claimed?,
            (PageMade, Subject::Named(id)) => id,

            // Among the rest is a page about two instances, which would be sent back and forth between them.
            _ => return None,
        };
        let is_due = match &self.in_url {
            Some(in_url) => self.may_change_address && !in_url.eq_ignore_ascii_case(instance_id),
            None => self.belongs_in_address(instance_id),
        };
        is_due.then(|| location_with_instance(&self.target, instance_id))
    }

    /// Ends the handler here, if a detour is due and a response is still awaited.
    pub(crate) async fn interrupt_at(&self, moment: Moment<'_>) -> Result<(), SignInError> {
        let (Some(location), Some(interrupter)) = (self.detour(moment), &self.interrupter) else {
            return Ok(());
        };
        if interrupter.send(location).is_err() {
            return Ok(());
        }
        // An error at once would reach the handler's own error handling, for what is no failure.
        interrupter.closed().await;
        // Only a task that the handler has spawned is still there.
        Err(SignInError::Refused("the browser repeats this request with its instance in the URL"))
    }

    /// Whether the address names another instance than the handler, and so would mislead the page's forms.
    pub(crate) fn has_misleading_address(&self) -> bool {
        match self.subject() {
            Subject::Named(id) | Subject::Unclear(id) => self.in_url.is_some() && !is_same(&self.in_url, &id),
            Subject::Nothing | Subject::Claimed => false,
        }
    }

    /// The `location` of a handler's redirect within this site, with the instance if it needs that.
    pub(crate) fn redirect_with_instance(&self, location: &str) -> Option<String> {
        let id = match self.subject() {
            Subject::Nothing => return None,
            Subject::Claimed => self.claimed.clone()?,
            Subject::Named(id) | Subject::Unclear(id) => id,
        };
        // A browser that follows a redirect sends the same referrer again.
        let implied = self.in_referrer.clone().or(self.only_one_opened.clone());
        let would_stray = self.has_instances && !is_same(&implied, &id);
        // Otherwise this only saves a detour, which is not worth changing a query that may be signed.
        let saves_detour = self.belongs_in_address(&id) && Query::of(location).is_empty();
        (would_stray || saves_detour).then(|| with_instance(location, &id))
    }

    /// Whether a detour would lead from `target` straight back to this read's URL.
    pub(crate) fn would_return_from(&self, target: &str) -> bool {
        let Some(id) = &self.in_url else { return false };
        let has_no_instance = Query::of(target).instance_id().is_none();
        let has_visit = lock(&self.asked).for_visit;
        self.is_read
            && (has_visit || !matches!(self.subject(), Subject::Nothing))
            && has_no_instance
            && self.belongs_in_address(id)
            && with_instance(target, id) == self.target
    }

    fn belongs_in_address(&self, instance_id: &str) -> bool {
        self.may_change_address && self.has_instances && !is_same(&self.left_out_of_address, instance_id)
    }

    /// False if the claim is merely to the last of several that the browser has opened.
    fn has_own_instance(&self) -> bool {
        self.in_url.is_some() || self.in_referrer.is_some() || self.only_one_opened.is_some()
    }

    /// Whether a segment of the path, or a parameter, is `instance_id`.
    fn url_mentions(&self, instance_id: &str) -> bool {
        let mut parts = self.target.split(['/', '?', '&', '=']).map(percent_decode_str);
        parts.any(|part| part.decode_utf8_lossy().eq_ignore_ascii_case(instance_id))
    }

    fn subject(&self) -> Subject {
        lock(&self.asked).subject()
    }
}

fn is_same(one: &Option<Id>, other: &str) -> bool {
    one.as_ref().is_some_and(|one| one.eq_ignore_ascii_case(other))
}
