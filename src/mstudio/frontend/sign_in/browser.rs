//! The sign-ins that one browser holds: one for each instance that it has opened.
//!
//! mittwald does not say whether a link's token works for other instances, so each keeps its own.
//! The session cookie holds the last. Once there are several, each also has a cookie of its own, so
//! that responses to different tabs do not overwrite each other. Those count only beside a session
//! cookie of the same user, so removing that one signs the browser out.

use std::cmp::Reverse;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{
    cookies::{self, INSTANCES, SESSION},
    tokens::{SESSION_LENGTH, Tokens},
};
use crate::mstudio::{
    event::Id,
    frontend::{Frontend, SignInError},
};

/// Proxies often refuse a `Cookie` header over 8 KiB, and the program may have cookies of its own.
const MAX_INSTANCE_COOKIE_BYTES: usize = 5000;

/// What a cookie holds. Cookies outlive a deployment, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Stored {
    pub(crate) tokens: Tokens,
    pub(crate) user_id: Option<Id>,
    pub(crate) claimed_context_id: Option<Id>,
    pub(crate) claimed_instance_id: Option<Id>,
    /// Absent until the first refresh, since it derives from the first tokens.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) id: Option<String>,
}

/// One use of a link, or one OAuth flow.
#[derive(Clone)]
pub(crate) struct SignIn {
    cookie_name: String,
    ends_at: i64,
    pub(crate) stored: Stored,
}

impl SignIn {
    pub(crate) fn start(stored: Stored) -> Self {
        let ends_at = Utc::now().timestamp() + SESSION_LENGTH.as_secs().cast_signed();
        Self { cookie_name: SESSION.to_owned(), ends_at, stored }
    }

    /// Stays the same through refreshes.
    pub(crate) fn id(&self) -> String {
        let from_tokens = || BASE64_URL_SAFE_NO_PAD.encode(&self.stored.tokens.fingerprint()[..12]);
        self.stored.id.clone().unwrap_or_else(from_tokens)
    }

    pub(crate) fn instance_id(&self) -> Option<&str> {
        self.stored.claimed_instance_id.as_deref()
    }

    pub(crate) fn with_tokens(&self, tokens: Tokens) -> Self {
        let stored = Stored { tokens, id: Some(self.id()), ..self.stored.clone() };
        Self { stored, ..self.clone() }
    }

    /// The `Set-Cookie` value.
    pub(crate) fn seal(&self, frontend: &Frontend) -> Result<String, SignInError> {
        frontend.0.cookies.seal(&self.cookie_name, &self.stored, self.ends_at)
    }

    /// A landing always names its user, and OAuth never does.
    pub(crate) fn is_from_oauth(&self) -> bool {
        self.stored.user_id.is_none()
    }

    pub(crate) fn is_by(&self, user_id: Option<&str>) -> bool {
        is_same(self.stored.user_id.as_deref(), user_id)
    }

    fn is_for(&self, instance_id: Option<&str>) -> bool {
        is_same(self.instance_id(), instance_id)
    }

    /// Higher for a later link, and then for later tokens.
    fn recency(&self) -> (i64, DateTime<Utc>) {
        (self.ends_at, self.stored.tokens.expires_at)
    }

    fn in_own_cookie(&self) -> Option<Self> {
        Some(Self { cookie_name: INSTANCES.name_for(self.instance_id()?), ..self.clone() })
    }
}

fn is_same(one: Option<&str>, other: Option<&str>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one.eq_ignore_ascii_case(other))
}

#[derive(Default)]
pub(crate) struct SignIns {
    /// The one opened last comes first.
    valid: Vec<SignIn>,
    /// All that the browser sent, valid or not.
    instance_cookie_names: Vec<String>,
}

impl SignIns {
    pub(crate) fn open(frontend: &Frontend, cookie_header: &str) -> Self {
        let open = |name: &str| {
            let (ends_at, stored) = frontend.0.cookies.open(name, cookie_header)?;
            let sign_in = SignIn { cookie_name: name.to_owned(), ends_at, stored };
            (!frontend.0.signed_out.contains(&sign_in)).then_some(sign_in)
        };
        let instance_cookie_names = INSTANCES.names_in(cookie_header);
        let Some(mut last) = open(SESSION) else {
            if cookie_header.contains(SESSION) {
                tracing::info!(target: "exthooks", "a session cookie is expired, signed out, changed or from another cookie secret");
            }
            return Self { valid: Vec::new(), instance_cookie_names };
        };

        let mut others: Vec<SignIn> = Vec::new();
        for sign_in in instance_cookie_names.iter().filter_map(|name| open(name)) {
            if !sign_in.is_by(last.stored.user_id.as_deref()) {
                continue;
            }
            if !sign_in.is_for(last.instance_id()) {
                others.push(sign_in);
            } else if sign_in.recency() >= last.recency() {
                // The last instance is in two cookies, and a refresh renews only its own.
                last = sign_in;
            }
        }
        others.sort_by_key(|sign_in| Reverse(sign_in.recency()));
        others.insert(0, last);
        Self { valid: others, instance_cookie_names }
    }

    /// One for each instance.
    pub(crate) fn all(&self) -> &[SignIn] {
        &self.valid
    }

    pub(crate) fn last_opened(&self) -> Option<&SignIn> {
        self.valid.first()
    }

    pub(crate) fn are_several(&self) -> bool {
        self.valid.len() > 1
    }

    /// The browser's instance, if it has opened no other.
    pub(crate) fn only_instance_id(&self) -> Option<&str> {
        self.last_opened().filter(|_| !self.are_several())?.instance_id()
    }

    pub(crate) fn find(&self, instance_id: &str) -> Option<&SignIn> {
        self.valid.iter().find(|sign_in| sign_in.is_for(Some(instance_id)))
    }

    /// The `Set-Cookie` values that add `new`. The same user's other instances stay, as far as they fit.
    pub(crate) fn cookies_with(&self, frontend: &Frontend, new: &SignIn) -> Result<Vec<String>, SignInError> {
        let same_user = self.valid.iter().filter(|earlier| earlier.is_by(new.stored.user_id.as_deref()));
        let others = same_user.filter(|earlier| !earlier.is_for(new.instance_id()));
        let mut wanted: Vec<&SignIn> = others.filter(|earlier| earlier.instance_id().is_some()).collect();
        // A single instance needs only the session cookie.
        if !wanted.is_empty() {
            wanted.insert(0, new);
        }

        let mut set_cookies = vec![new.seal(frontend)?];
        let mut unwanted = self.instance_cookie_names.clone();
        let mut bytes = 0;
        for sign_in in wanted {
            let Some(kept) = sign_in.in_own_cookie() else { continue };
            let Ok(cookie) = kept.seal(frontend) else { continue };
            // The browser sends back only what comes before the attributes.
            bytes += cookie.find(';').unwrap_or(cookie.len());
            if bytes > MAX_INSTANCE_COOKIE_BYTES {
                break;
            }
            unwanted.retain(|name| *name != kept.cookie_name);
            // One that is in place is not sent again, as that could undo another tab's refresh.
            if kept.cookie_name != sign_in.cookie_name {
                set_cookies.push(cookie);
            }
        }
        set_cookies.extend(unwanted.iter().map(|name| cookies::removal(name)));
        Ok(set_cookies)
    }

    /// The `Set-Cookie` values that remove them all.
    pub(crate) fn removals(&self) -> Vec<String> {
        let instance_cookies = self.instance_cookie_names.iter().map(String::as_str);
        [SESSION].into_iter().chain(instance_cookies).map(cookies::removal).collect()
    }
}
