//! What a handler has asked for, and so which instance its page is about.

use crate::mstudio::event::Id;

#[derive(Default)]
pub(super) struct Asked {
    /// This alone asks for no instance, but the handler may do so when it runs with another URL.
    pub(super) for_visit: bool,
    pub(super) for_session_or_link: bool,
    pub(super) for_claimed_instance: bool,
    named: Named,
}

#[derive(Default)]
enum Named {
    #[default]
    None,
    One(Id),
    Several,
}

/// What a page is about.
pub(super) enum Subject {
    /// The handler has asked for nothing.
    Nothing,
    /// The instance that the request claims. That holds too for an overview, whose handler names several.
    Claimed,
    /// The one that the handler names.
    Named(Id),
    /// The handler names this one, but has used the claimed one too. The page may be about either.
    Unclear(Id),
}

impl Asked {
    pub(super) fn name(&mut self, instance_id: &str) {
        match &self.named {
            Named::None => self.named = Named::One(instance_id.into()),
            Named::One(earlier) if earlier.eq_ignore_ascii_case(instance_id) => {}
            Named::One(_) | Named::Several => self.named = Named::Several,
        }
    }

    pub(super) fn subject(&self) -> Subject {
        match &self.named {
            Named::None if !self.for_session_or_link => Subject::Nothing,
            Named::None | Named::Several => Subject::Claimed,
            Named::One(id) if self.for_claimed_instance => Subject::Unclear(id.clone()),
            Named::One(id) => Subject::Named(id.clone()),
        }
    }
}
