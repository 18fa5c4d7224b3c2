//! Lets writes that wait for SQLite at the same time share one commit, and so one sync to disk.
//!
//! Nothing waits for a group to fill: a group is what is next in the line when the last one is written.
//! Each caller gets its answer only after the commit.

use std::{
    iter::from_fn,
    mem::replace,
    sync::{Arc, Mutex},
};

use tokio::sync::oneshot;

use super::{
    Params, Statement, Value,
    any_pool::{self, AnyPool},
    line::Line,
};
use crate::support::lock;

/// Keeps a backlog from holding the write lock, and its first caller, for long.
const MAX_GROUP: usize = 64;

#[derive(Default)]
pub(super) struct Group {
    writes: Line<Write>,
    /// Locked to join or serve the line, so that no write is left without a writer.
    has_writer: Mutex<bool>,
}

struct Write {
    statements: Vec<Statement>,
    params: Vec<(&'static str, OwnedValue)>,
    answer: oneshot::Sender<sqlx::Result<u64>>,
}

enum OwnedValue {
    Text(Box<str>),
    Other(Value<'static>),
}

impl Write {
    fn params(&self) -> Vec<(&'static str, Value<'_>)> {
        let params = self.params.iter().map(|(name, value)| match value {
            OwnedValue::Text(text) => (*name, Value::Text(text)),
            OwnedValue::Other(value) => (*name, *value),
        });
        params.collect()
    }
}

impl Group {
    pub(super) async fn execute(
        self: &Arc<Self>,
        pool: &Arc<dyn AnyPool>,
        statements: &[Statement],
        params: Params<'_>,
    ) -> sqlx::Result<u64> {
        let owned = |value: Value<'_>| match value {
            Value::Text(text) | Value::MaybeText(Some(text)) => OwnedValue::Text(text.into()),
            Value::MaybeText(None) => OwnedValue::Other(Value::MaybeText(None)),
            Value::Int(number) => OwnedValue::Other(Value::Int(number)),
            Value::Flag(flag) => OwnedValue::Other(Value::Flag(flag)),
        };
        let params = params.iter().map(|(name, value)| (*name, owned(*value))).collect();
        let (answer, answered) = oneshot::channel();
        let write = Write { statements: statements.to_vec(), params, answer };
        let (_place, had_writer) = {
            let mut has_writer = lock(&self.has_writer);
            (self.writes.join(write), replace(&mut *has_writer, true))
        };
        if !had_writer {
            // A task of its own, so that one caller's deadline does not cancel the others' writes.
            tokio::spawn(Writer(Some(self.clone())).work(pool.clone()));
        }
        answered.await.map_err(|_| sqlx::Error::WorkerCrashed)?
    }
}

/// The one task that writes, for as long as writes are waiting.
struct Writer(Option<Arc<Group>>);

impl Writer {
    async fn work(mut self, pool: Arc<dyn AnyPool>) {
        while let Some(writes) = self.next_group() {
            if writes.len() > 1
                && let Ok(counts) = commit_together(&pool, &writes).await
            {
                for (write, count) in writes.into_iter().zip(counts) {
                    write.answer.send(Ok(count)).ok();
                }
                continue;
            }
            // An error rolls a whole group back. Its writes are then repeated one by one, so that only
            // the one that caused it fails.
            for write in writes.into_iter().filter(|write| !write.answer.is_closed()) {
                let result = any_pool::execute(&pool, &write.statements, &write.params()).await;
                write.answer.send(result).ok();
            }
        }
    }

    fn next_group(&mut self) -> Option<Vec<Write>> {
        let group = self.0.take()?;
        let mut has_writer = lock(&group.has_writer);
        let writes: Vec<Write> = from_fn(|| group.writes.next()).take(MAX_GROUP).collect();
        if writes.is_empty() {
            *has_writer = false;
            return None;
        }
        self.0 = Some(group.clone());
        Some(writes)
    }
}

/// If its runtime shuts down, the waiting writes fail, and the next one starts a new writer.
impl Drop for Writer {
    fn drop(&mut self) {
        if let Some(group) = &self.0 {
            let mut has_writer = lock(&group.has_writer);
            group.writes.clear();
            *has_writer = false;
        }
    }
}

async fn commit_together(pool: &Arc<dyn AnyPool>, writes: &[Write]) -> sqlx::Result<Vec<u64>> {
    let mut session = any_pool::transaction(pool).await?;
    let mut counts = Vec::with_capacity(writes.len());
    for write in writes {
        counts.push(session.execute(&write.statements, &write.params()).await?);
    }
    session.end("COMMIT").await?;
    Ok(counts)
}
