//! Reading instances back.

use std::{
    fmt,
    pin::Pin,
    task::{self, Poll},
};

use async_trait::async_trait;
use futures_util::{
    Stream, StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};

use super::{
    SqlStore,
    driver::{Row, Statement, Value::*, could_be_stored},
};
use crate::{
    mstudio::{Instance, InstanceReader, event::Context},
    store::{StoreError, write::MAX_PAGE},
    support::{BoxError, Secret},
};

const STREAM_PAGE: usize = 200;

impl SqlStore {
    /// The instance with this ID.
    ///
    /// # Errors
    /// If the database fails or the row is unreadable.
    pub async fn instance(&self, id: &str) -> Result<Option<Instance>, StoreError> {
        Ok(self.select(&self.0.table.by_id, id, 1).await?.pop())
    }

    /// The instances in a project or customer, by ID. During a reinstall there can be two.
    ///
    /// # Errors
    /// If the database fails or a row is unreadable.
    pub async fn instances_in_context(&self, context_id: &str) -> Result<Vec<Instance>, StoreError> {
        self.select(&self.0.table.by_context, context_id, MAX_PAGE).await
    }

    /// Up to `limit` instances (1000 at most) by ID, starting after the last ID of the previous page.
    ///
    /// # Errors
    /// If the database fails or a row is unreadable. [`all`](Self::all) goes on after such a row.
    pub async fn list(&self, after: Option<&str>, limit: usize) -> Result<Vec<Instance>, StoreError> {
        self.select(&self.0.table.page, after.unwrap_or_default(), limit.min(MAX_PAGE)).await
    }

    /// Every instance by ID, read 200 at a time: `while let Some(instance) = all.next_item().await?`.
    ///
    /// A damaged row gives [`StoreError::Unreadable`], and the stream goes on. Any other error ends it.
    pub fn all(&self) -> Instances {
        let start = (self.clone(), Some(String::new()));
        let pages = stream::unfold(start, async |(store, after)| {
            // There is no ID to go on from after the last page.
            let after: String = after?;
            let (page, last_id) = store.page_after(&after).await;
            Some((stream::iter(page), (store, last_id)))
        });
        Instances(pages.flatten().fuse().boxed())
    }

    /// A page, and its last ID if more may follow.
    async fn page_after(&self, after: &str) -> (Vec<Result<Instance, StoreError>>, Option<String>) {
        let rows = match self.rows(&self.0.table.page, after, STREAM_PAGE).await {
            Ok(rows) => rows,
            Err(error) => return (vec![Err(error)], None),
        };
        let page = rows.iter().map(|row| self.decode(&**row)).collect();
        let last_id = rows.get(STREAM_PAGE - 1).and_then(|row| row.text(0).ok());
        (page, last_id.map(str::to_owned))
    }

    async fn select(
        &self,
        statement: &Statement,
        id: &str,
        limit: usize,
    ) -> Result<Vec<Instance>, StoreError> {
        self.rows(statement, id, limit).await?.iter().map(|row| self.decode(&**row)).collect()
    }

    pub(super) async fn rows(
        &self,
        statement: &Statement,
        id: &str,
        limit: usize,
    ) -> Result<Vec<Box<dyn Row>>, StoreError> {
        if !could_be_stored(id) {
            return Ok(Vec::new());
        }
        let rows = self.0.pool.fetch(statement, &[("id", Text(id)), ("limit", Int(limit as i64))]).await;
        rows.map_err(StoreError::database)
    }

    fn decode(&self, row: &dyn Row) -> Result<Instance, StoreError> {
        let id = row.text(0).map_err(StoreError::database)?;
        let unreadable = |column: &'static str| StoreError::Unreadable { instance_id: id.to_owned(), column };
        let text = |index: usize, column: &'static str| row.maybe_text(index).map_err(|_| unreadable(column));
        let scopes: Vec<String> = serde_json::from_str(text(5, "consented_scopes")?.unwrap_or_default())
            .map_err(|_| unreadable("consented_scopes"))?;
        let secret =
            text(6, "secret")?.map(|sealed| self.0.key.decrypt(sealed).map_err(|_| unreadable("secret")));
        let context =
            Context::new(text(2, "context")?.unwrap_or_default(), text(1, "contextId")?.unwrap_or_default());
        Ok(Instance::new(id, context)
            .with_enabled(row.flag(3).map_err(|_| unreadable("active"))?)
            .with_variant_key(text(4, "variant_key")?)
            .with_scopes(scopes)
            .with_secret(secret.transpose()?))
    }
}

/// All stored instances, as a `Stream`. Get it from [`SqlStore::all`].
#[must_use = "nothing is fetched until it is read"]
pub struct Instances(BoxStream<'static, Result<Instance, StoreError>>);

impl Instances {
    /// The next instance, or `None` at the end.
    ///
    /// # Errors
    /// If the database fails, or the row is unreadable. After such a row you can read on.
    pub async fn next_item(&mut self) -> Result<Option<Instance>, StoreError> {
        self.0.try_next().await
    }

    /// All remaining instances.
    ///
    /// # Errors
    /// If the database fails or a row is unreadable.
    pub async fn into_vec(self) -> Result<Vec<Instance>, StoreError> {
        self.0.try_collect().await
    }
}

impl Stream for Instances {
    type Item = Result<Instance, StoreError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl fmt::Debug for Instances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Instances").finish_non_exhaustive()
    }
}

#[async_trait]
impl InstanceReader for SqlStore {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        Ok(self.instance(id).await?)
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        Ok(self.0.fallbacks.of(id).await?)
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        Ok(self.0.fallbacks.accepted(id, secret).await?)
    }
}
