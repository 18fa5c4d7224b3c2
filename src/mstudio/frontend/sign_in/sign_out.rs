//! Ends a browser's sign-ins, here and at mStudio.

use std::{sync::Mutex, time::Duration};

use futures_util::future::join_all;
use hashlink::LruCache;

use crate::mstudio::frontend::{
    Frontend, Redirect,
    redirect::local_path,
    sign_in::browser::{SignIn, SignIns},
    sign_in::cookies::{self, SESSION},
};
use crate::{
    outbound::client::Call,
    support::{describe, lock},
};

const MAX_REMEMBERED: usize = 10_000;
/// How long the user waits for mStudio. The calls go on after that.
const REVOKE_PATIENCE: Duration = Duration::from_secs(5);

/// The sign-ins that have ended in this process, so that a response which was under way cannot
/// bring one back.
pub(in crate::mstudio::frontend) struct SignedOut(Mutex<LruCache<String, ()>>);

impl SignedOut {
    pub(in crate::mstudio::frontend) fn new() -> Self {
        Self(Mutex::new(LruCache::new(MAX_REMEMBERED)))
    }

    pub(in crate::mstudio::frontend) fn contains(&self, sign_in: &SignIn) -> bool {
        lock(&self.0).contains_key(&sign_in.id())
    }

    /// Whether it is new.
    fn insert(&self, sign_in: &SignIn) -> bool {
        lock(&self.0).insert(sign_in.id(), ()).is_none()
    }
}

impl Frontend {
    /// Removes the session cookie and leads to `path` on this site.
    ///
    /// Prefer [`Visit::sign_out`](crate::mstudio::frontend::Visit::sign_out), which knows the request: it checks its
    /// origin and revokes the tokens. This one has them revoked only inside `wrap_axum`.
    pub fn sign_out(&self, path: &str) -> Redirect {
        Redirect::new(local_path(path), vec![cookies::removal(SESSION)])
    }

    pub(in crate::mstudio::frontend) async fn end(&self, sign_ins: &SignIns) {
        let mut revocations = Vec::new();
        for sign_in in sign_ins.all() {
            let is_new = self.0.signed_out.insert(sign_in);
            if is_new {
                revocations.push(tokio::spawn(self.clone().revoke(sign_in.clone())));
            }
        }
        let in_time = tokio::time::timeout(REVOKE_PATIENCE, join_all(revocations)).await;
        if in_time.is_err() {
            tracing::warn!(target: "exthooks", "a user has signed out, but their token is not revoked yet: mStudio is slow");
        }
    }

    async fn revoke(self, sign_in: SignIn) {
        // An expired token cannot sign out, yet it can still be refreshed.
        let renewed = self.renewed(&sign_in).await;
        let current = match &renewed {
            Ok(Some(renewed)) => renewed,
            _ => &sign_in,
        };
        let credentials = [("x-access-token", "", &current.stored.tokens.token)];
        let Err(error) = Call::new("PUT", "/v2/logout").send(&self.0.service, &credentials).await else {
            return;
        };
        // A 401 leaves nothing to revoke, unless the refresh token may still work.
        let may_be_refreshed = renewed.is_err_and(|error| !matches!(error.status(), Some(400 | 401)));
        let was_dead = error.status() == Some(401) && !may_be_refreshed;
        if !was_dead {
            tracing::warn!(target: "exthooks", cause = describe(&error), "a user has signed out, but their token is not revoked");
        }
    }
}
