//! Which of an instance's secrets may be the valid one: the rule that all stores share.
//!
//! mStudio makes a delivered secret valid only if it hears the 2xx. A receiver knows when it has
//! *not* sent one, but never that one arrived. So a secret is dropped only if it was never
//! acknowledged and has been replaced, or if mStudio has accepted a newer one.

use crate::{mstudio::MAX_FALLBACKS, support::Secret};

/// How long fallbacks outlast an acknowledged rotation if no token request settles the matter,
/// in microseconds.
pub(super) const FALLBACK_MEMORY: i64 = 30 * 24 * 3600 * 1_000_000;

#[derive(Clone, Default, PartialEq)]
pub(super) struct SecretHistory {
    /// The secret of a rotation that has not been given a 2xx.
    pub(super) unacknowledged: Option<Secret>,
    /// Newest first.
    pub(super) fallbacks: Vec<Secret>,
    /// When all of this may be forgotten.
    pub(super) expires_at: Option<i64>,
}

/// What can be learned about a secret.
#[derive(Clone, Copy)]
pub(super) enum News<'a> {
    /// It is in the user's own storage, where a program without the protection or a late rotation has put it.
    /// For a rotation that is about to overwrite it, this follows `Delivered`.
    #[allow(dead_code, reason = "only the SQL features have a protection")]
    Found(&'a Secret),
    /// A rotation is about to store it.
    Delivered(&'a Secret),
    /// Its rotation is about to get a 2xx, at this time.
    Acknowledged(&'a Secret, i64),
    /// mStudio has issued a token for it.
    Accepted(&'a Secret),
}

impl SecretHistory {
    /// `stored` is the instance's secret before the news.
    pub(super) fn learn(&mut self, stored: Option<&Secret>, news: News<'_>) {
        match news {
            News::Found(secret) if stored == Some(secret) || self.unacknowledged.as_ref() == Some(secret) => {
            }
            News::Found(secret) => self.keep_as_first_to_go(secret),
            // A retry that brings the stored secret again replaces nothing.
            News::Delivered(secret) if stored == Some(secret) => {}
            News::Delivered(secret) => {
                if let Some(replaced) = stored.filter(|stored| self.unacknowledged.as_ref() != Some(stored)) {
                    self.keep(replaced);
                }
                self.unacknowledged = Some(secret.clone());
                self.expires_at = None;
            }
            // A replay of a rotation that is settled tells nothing new.
            News::Acknowledged(..) if self.unacknowledged.is_none() => {}
            News::Acknowledged(secret, now) if stored == Some(secret) => {
                self.unacknowledged = None;
                self.expires_at = Some(now + FALLBACK_MEMORY);
            }
            // A rotation with a later time has overtaken this one, and may never become valid.
            News::Acknowledged(secret, _) => self.keep(secret),
            News::Accepted(secret) if stored == Some(secret) => *self = Self::default(),
            News::Accepted(secret) => {
                if let Some(position) = self.fallbacks.iter().position(|fallback| fallback == secret) {
                    self.fallbacks.truncate(position + 1);
                    self.expires_at = None;
                }
            }
        }
    }

    /// Whether there is nothing worth storing.
    pub(super) fn is_empty(&self) -> bool {
        self.unacknowledged.is_none() && self.fallbacks.is_empty()
    }

    fn keep(&mut self, secret: &Secret) {
        if !self.fallbacks.contains(secret) {
            self.fallbacks.insert(0, secret.clone());
        }
        if self.fallbacks.len() > MAX_FALLBACKS {
            // The oldest stays, since it may be the last that mStudio was seen to accept.
            self.fallbacks.remove(MAX_FALLBACKS - 1);
        }
    }

    /// For a secret that may be the valid one, but also a refused or outdated one. It goes just
    /// before the oldest, so any number of them cost the acknowledged secrets one place at most.
    fn keep_as_first_to_go(&mut self, secret: &Secret) {
        if self.fallbacks.contains(secret) {
            return;
        }
        if self.fallbacks.len() >= MAX_FALLBACKS {
            self.fallbacks.remove(MAX_FALLBACKS - 2);
        }
        let before_the_oldest = self.fallbacks.len().saturating_sub(1);
        self.fallbacks.insert(before_the_oldest, secret.clone());
    }
}
