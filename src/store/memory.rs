use std::{
    collections::{HashMap, hash_map::Entry},
    fmt,
    sync::{Arc, Mutex},
};

use async_trait::async_trait;
use chrono::Utc;

use super::{
    history::{News, SecretHistory},
    write::{MAX_PAGE, NEVER, Write},
};
#[cfg(feature = "follow-ups")]
use crate::mstudio::follow_up::FollowUps;
use crate::{
    mstudio::{
        ExtensionStorage, Instance, InstanceReader, REMOVAL_MEMORY,
        event::{ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated},
    },
    support::{BoxError, Secret, lock},
};

/// Keeps instances in memory, for tests and demos: a restart loses every secret. Clones share their content.
#[derive(Clone, Default)]
pub struct MemoryStore(Arc<Mutex<Content>>);

#[derive(Default)]
struct Content {
    instances: HashMap<Arc<str>, Box<Write>>,
    histories: HashMap<Arc<str>, SecretHistory>,
    /// When each instance was removed: the latest of the sender's time, the system's and `newest`.
    removed: HashMap<Arc<str>, i64>,
    /// The latest time on any write. It serves as the clock, since the receiver's may be replaced.
    newest: i64,
    swept_at: i64,
}

impl MemoryStore {
    /// An empty store.
    pub fn new() -> Self {
        Self::default()
    }

    /// The instance with this ID.
    pub fn instance(&self, id: &str) -> Option<Instance> {
        lock(&self.0).instances.get(id).map(|stored| stored.instance.clone())
    }

    /// The instances in a project or customer, by ID. During a reinstall there can be two.
    pub fn instances_in_context(&self, context_id: &str) -> Vec<Instance> {
        self.select(usize::MAX, |instance| instance.context().id() == context_id)
    }

    /// Up to `limit` instances (1000 at most) by ID, starting after the last ID of the previous page.
    pub fn list(&self, after: Option<&str>, limit: usize) -> Vec<Instance> {
        self.select(limit.min(MAX_PAGE), |instance| Some(instance.id().as_str()) > after)
    }

    fn select(&self, limit: usize, wanted: impl Fn(&Instance) -> bool) -> Vec<Instance> {
        let content = lock(&self.0);
        let all = content.instances.values().map(|stored| &stored.instance);
        let mut found: Vec<&Instance> = all.filter(|instance| wanted(instance)).collect();
        found.sort_unstable_by_key(|instance| instance.id());
        found.into_iter().take(limit).cloned().collect()
    }
}

fn merge(stored: &mut Write, mut write: Write) {
    if write.secret_at != NEVER && write.secret_at >= stored.secret_at {
        stored.instance.secret = write.instance.secret.take();
        stored.secret_at = write.secret_at;
    }
    if write.state_at != NEVER && write.state_at >= stored.state_at {
        stored.instance = write.instance.with_secret(stored.instance.secret.take());
        stored.state_at = write.state_at;
    }
}

impl Content {
    fn write(&mut self, write: Write) -> Result<(), BoxError> {
        let id = write.instance.id().0.clone();
        self.advance_to(write.state_at.max(write.secret_at));
        if self.removed.contains_key(&id) {
            return Ok(());
        }
        match self.instances.entry(id) {
            Entry::Vacant(slot) => drop(slot.insert(Box::new(write))),
            Entry::Occupied(mut stored) => merge(stored.get_mut(), write),
        }
        Ok(())
    }

    fn learn(&mut self, id: &str, news: News<'_>) {
        let Some(stored) = self.instances.get(id) else { return };
        let mut history = self.histories.remove(id).unwrap_or_default();
        history.learn(stored.instance.secret(), news);
        if !history.is_empty() {
            self.histories.insert(id.into(), history);
        }
    }

    fn advance_to(&mut self, time: i64) {
        self.newest = self.newest.max(time);
        if self.newest - self.swept_at > REMOVAL_MEMORY / 24 {
            self.swept_at = self.newest;
            let oldest = self.newest - REMOVAL_MEMORY;
            self.removed.retain(|_, removed_at| *removed_at > oldest);
            self.histories.retain(|_, history| history.expires_at.is_none_or(|end| end > self.newest));
        }
    }
}

#[async_trait]
impl ExtensionStorage for MemoryStore {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        lock(&self.0).write(event.into())
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        lock(&self.0).write(event.into())
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        let (write, mut content) = (Write::from(event), lock(&self.0));
        let stored = content.instances.get(&event.instance_id().0);
        if stored.is_some_and(|stored| write.secret_at >= stored.secret_at) {
            content.learn(event.instance_id(), News::Delivered(event.secret()));
        }
        content.write(write)
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        let news = News::Acknowledged(event.secret(), event.created_at().timestamp_micros());
        lock(&self.0).learn(event.instance_id(), news);
        Ok(())
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        let mut content = lock(&self.0);
        // A removal passes at any age, even from the future, so its time must not advance `newest`.
        let removed_at = content.newest.max(event.created_at().max(Utc::now()).timestamp_micros());
        let id = event.instance_id().0.clone();
        content.instances.remove(&id);
        content.histories.remove(&id);
        content.removed.insert(id, removed_at);
        Ok(())
    }

    #[cfg(feature = "follow-ups")]
    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        Ok(FollowUps::in_memory().beside(Arc::new(self.clone())))
    }
}

#[async_trait]
impl InstanceReader for MemoryStore {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        Ok(self.instance(id))
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        let history = lock(&self.0).histories.get(id).cloned();
        Ok(history.unwrap_or_default().fallbacks)
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        lock(&self.0).learn(id, News::Accepted(secret));
        Ok(())
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").field("instances", &lock(&self.0).instances.len()).finish()
    }
}
