//! Ends a browser's sign-ins, here and at mStudio.

use std::{sync::Mutex, time::Duration};

use futures_util::future::join_all;
use hashlink::LruCache;

use super::{SignIn, SignIns};
use crate::{
    mstudio::frontend::Frontend,
    outbound::client::Call,
    support::{describe, lock},
};

const MAX_REMEMBERED: usize = 10_000;
/// How long the user waits for mStudio. The calls go on after that.
const REVOKE_PATIENCE: Duration = Duration::from_secs(5);

/// The sign-ins that have ended in this process, so that a response which was under way cannot
/// bring one back.
pub(crate) struct SignedOut(Mutex<LruCache<String, ()>>);

impl SignedOut {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(LruCache::new(MAX_REMEMBERED)))
    }

    pub(crate) fn contains(&self, sign_in: &SignIn) -> bool {
        lock(&self.0).contains_key(&sign_in.id())
    }

    /// Whether it is new.
    fn insert(&self, sign_in: &SignIn) -> bool {
        lock(&self.0).insert(sign_in.id(), ()).is_none()
    }
}

pub(crate) async fn end(frontend: &Frontend, sign_ins: &SignIns) {
    let mut revocations = Vec::new();
    for sign_in in sign_ins.all() {
        let is_new = frontend.0.signed_out.insert(sign_in);
        if is_new {
            revocations.push(tokio::spawn(revoke(frontend.clone(), sign_in.clone())));
        }
    }
    let in_time = tokio::time::timeout(REVOKE_PATIENCE, join_all(revocations)).await;
    if in_time.is_err() {
        tracing::warn!(target: "exthooks", "a user has signed out, but their token is not revoked yet: mStudio is slow");
    }
}

async fn revoke(frontend: Frontend, sign_in: SignIn) {
    // An expired token cannot sign out, yet it can still be refreshed.
    let renewed = frontend.0.refresher.renewed(&sign_in).await;
    let current = match &renewed {
        Ok(Some(renewed)) => renewed,
        _ => &sign_in,
    };
    let credentials = [("x-access-token", "", &current.stored.tokens.token)];
    let logout = Call::new("PUT", "/v2/logout").foreseeing(401);
    let Err(error) = logout.send(&frontend.0.service, &credentials).await else {
        return;
    };
    // A 401 leaves nothing to revoke, unless the refresh token may still work.
    let may_be_refreshed = renewed.is_err_and(|error| !matches!(error.status(), Some(400 | 401)));
    let was_dead = error.status() == Some(401) && !may_be_refreshed;
    if !was_dead {
        tracing::warn!(target: "exthooks", cause = describe(&error), "a user has signed out, but their token is not revoked");
    }
}
