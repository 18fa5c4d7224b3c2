//! Keeps the follow-ups of extensions apart that share a database.

use std::sync::Arc;

use super::{FollowUps, Shared};
use crate::support::{BoxError, required_id};

/// How many other extensions the warning names.
const MAX_NAMED: usize = 10;

/// The ID of the extension that an entry belongs to. It is in lower case, since IDs are compared without case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Owner(String);

impl Owner {
    pub(super) fn new(extension_id: &str) -> Self {
        Self(extension_id.trim().to_ascii_lowercase())
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

impl FollowUps {
    /// The part of this list that belongs to one extension. An `Extension` calls this for you.
    ///
    /// Each entry belongs to the extension whose delivery caused it. The result's worker runs only that
    /// extension's entries and those without an owner, and its other methods see only those. Without
    /// this call, they take all. If the list holds another extension's entries, a warning names it.
    ///
    /// An entry has no owner if only version 0.1.0 has written it. It gets one with the instance's next update
    /// or removal, or when an extension calls [`request`](Self::request) for it. So request a run for every
    /// instance before you let a second extension into such a database. Afterwards a store's `all` lists the
    /// instances of both.
    ///
    /// # Errors
    /// A [`ConfigError`](crate::ConfigError) if the ID is empty; another error if the database fails.
    pub async fn for_extension(&self, extension_id: &str) -> Result<Self, BoxError> {
        let owner = Owner::new(&required_id("extension_id", extension_id)?);
        let queue = self.0.queue.view_for(owner);
        let others = queue.other_owners(MAX_NAMED).await?;
        if !others.is_empty() {
            tracing::warn!(target: "exthooks", ?others, "this database holds follow-ups of another extension, which are left to it: if the two should not share a database, check its URL and the extension's ID");
        }
        Ok(Self(Arc::new(Shared {
            queue: queue.into(),
            news: self.0.news.clone(),
            presence: self.0.presence.clone(),
        })))
    }
}
