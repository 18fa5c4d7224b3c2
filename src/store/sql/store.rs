use std::{fmt, sync::Arc};

use async_trait::async_trait;
use chrono::Utc;
use sqlx::error::ErrorKind;

use super::{
    EncryptionKey, SqlLedger, SqlPool,
    driver::{Row, Statement, Value::*, has_code},
    key_check,
    prune::Pruner,
    schema::{Part, Setup},
    table::Table,
};
use crate::{
    mstudio::{
        ExtensionStorage, Instance, InstanceReader,
        event::{Context, ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated},
    },
    replay::Ledger,
    store::{
        StoreError,
        write::{MAX_PAGE, NEVER, REMOVAL_MEMORY, Write},
    },
    support::BoxError,
};

const INVALID_ENUM_VALUE: &str = "22P02";

/// Instances in SQLite, PostgreSQL or MySQL, with encrypted secrets and a durable ledger.
/// Clones share their connections.
///
/// It uses mitthooks-drizzle's table and cipher, and takes over such a table as it finds it.
///
/// ```no_run
/// use exthooks::{Receiver, store::{EncryptionKey, SqlStore}};
///
/// # async fn example(password: &str, salt: &str) -> Result<(), exthooks::BoxError> {
/// let key = EncryptionKey::from_password(password, salt)?;
/// let store = SqlStore::connect("sqlite://instances.db", key).await?;
/// let receiver = Receiver::builder(store.clone(), "my-extension").build()?;
///
/// for instance in store.instances_in_context("a-project-id").await? {
///     println!("{} may {:?}", instance.id(), instance.scopes());
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct SqlStore(Arc<Shared>);

struct Shared {
    pool: SqlPool,
    key: EncryptionKey,
    table: Table,
    ledger: SqlLedger,
    pruner: Pruner,
}

impl SqlStore {
    /// [Connects](SqlPool::connect) to `url` and [opens](Self::open) the store there.
    ///
    /// # Errors
    /// As for those two.
    pub async fn connect(url: &str, key: EncryptionKey) -> Result<Self, StoreError> {
        Self::open(SqlPool::connect(url).await?, key).await
    }

    /// Creates or migrates the tables on a [`SqlPool`] or your own `sqlx::Pool`, and checks the
    /// key against what is stored. Replicas may do this at the same time.
    ///
    /// # Errors
    /// If the key is wrong, or the database fails, is read-only, has a newer format or lacks a column.
    pub async fn open(pool: impl Into<SqlPool>, key: EncryptionKey) -> Result<Self, StoreError> {
        let pool = pool.into();
        let mut setup = Setup::begin(&pool, &[Part::LEDGER, Part::STORE]).await?;
        let table = Table::open(&mut setup).await?;
        key_check::verify_and_record(&mut setup, &key).await?;
        setup.finish().await?;
        let (ledger, pruner) =
            (SqlLedger::migrated(pool.clone()), Pruner::new(&pool, "exthooks_version", "id"));
        Ok(Self(Arc::new(Shared { pool, key, table, ledger, pruner })))
    }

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
    /// If the database fails or a row is unreadable.
    pub async fn list(&self, after: Option<&str>, limit: usize) -> Result<Vec<Instance>, StoreError> {
        self.select(&self.0.table.page, after.unwrap_or_default(), limit.min(MAX_PAGE)).await
    }

    /// Asks the database for an answer, for a health check.
    ///
    /// # Errors
    /// As for [`SqlPool::ping`].
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.0.pool.ping().await
    }

    /// The connections: for [tables of your own](SqlPool::sqlx), or to [close](SqlPool::close) them.
    pub fn pool(&self) -> &SqlPool {
        &self.0.pool
    }

    pub(super) fn key(&self) -> &EncryptionKey {
        &self.0.key
    }

    async fn select(
        &self,
        statement: &Statement,
        id: &str,
        limit: usize,
    ) -> Result<Vec<Instance>, StoreError> {
        // No stored ID has a NUL, and PostgreSQL would call it an error.
        if id.contains('\0') {
            return Ok(Vec::new());
        }
        let rows = self.0.pool.fetch(statement, &[("id", Text(id)), ("limit", Int(limit as i64))]).await;
        rows.map_err(StoreError::database)?.iter().map(|row| self.decode(&**row)).collect()
    }

    fn decode(&self, row: &dyn Row) -> Result<Instance, StoreError> {
        let text = |column: usize| row.text(column).map_err(StoreError::database);
        let maybe_text = |column: usize| row.maybe_text(column).map_err(StoreError::database);
        let id = text(0)?;
        let unreadable = |column: &'static str| StoreError::Unreadable { instance_id: id.to_owned(), column };
        let scopes: Vec<String> =
            serde_json::from_str(text(5)?).map_err(|_| unreadable("consented_scopes"))?;
        let secret =
            maybe_text(6)?.map(|stored| self.0.key.decrypt(stored).ok_or_else(|| unreadable("secret")));
        Ok(Instance::new(id, Context::new(text(2)?, text(1)?))
            .with_enabled(row.flag(3).map_err(StoreError::database)?)
            .with_variant_key(maybe_text(4)?)
            .with_scopes(scopes)
            .with_secret(secret.transpose()?.map(|(secret, _)| secret)))
    }

    async fn write(&self, Write { instance, state_at, secret_at }: Write) -> Result<(), BoxError> {
        let Shared { pool, table, key, .. } = &*self.0;
        let scopes = serde_json::to_string(instance.scopes())?;
        let secret = instance.secret().map(|secret| key.encrypt(secret)).transpose()?;
        let kind = instance.context().kind().as_str();
        let params = [
            ("id", Text(instance.id())),
            ("context_id", Text(instance.context().id())),
            ("context", Text(kind)),
            ("active", Flag(instance.is_enabled())),
            ("variant_key", MaybeText(instance.variant_key())),
            ("scopes", Text(&scopes)),
            ("secret", MaybeText(secret.as_deref())),
            ("has_state", Flag(state_at != NEVER)),
            ("state_at", Int(state_at)),
            ("has_secret", Flag(secret_at != NEVER)),
            ("secret_at", Int(secret_at)),
        ];
        table.check_fit(&params)?;
        self.0.pruner.run_if_due(Utc::now().timestamp_micros());
        match pool.execute(&table.upsert, &params).await {
            Ok(_) => Ok(()),
            // A required column of the user's fails an upsert even where the row exists.
            Err(error) if lacks_required_value(&error) && self.exists(instance.id()).await? => {
                Ok(pool.execute(&table.update_existing, &params).await.map(drop)?)
            }
            Err(error) if has_code(&error, &[INVALID_ENUM_VALUE]) => {
                let problem = format!("cannot hold {kind:?}: add that value to the enum type");
                Err(StoreError::Column { column: "context", problem }.into())
            }
            Err(error) => Err(StoreError::database(error).into()),
        }
    }

    async fn exists(&self, id: &str) -> sqlx::Result<bool> {
        Ok(!self.0.pool.fetch(&self.0.table.by_id, &[("id", Text(id))]).await?.is_empty())
    }
}

fn lacks_required_value(error: &sqlx::Error) -> bool {
    error.as_database_error().is_some_and(|error| error.kind() == ErrorKind::NotNullViolation)
}

#[async_trait]
impl ExtensionStorage for SqlStore {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.write(event.into()).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.write(event.into()).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.write(event.into()).await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        let now = Utc::now().timestamp_micros();
        let params = [
            ("id", Text(event.instance_id())),
            ("never", Int(NEVER)),
            ("expires_at", Int(now + REMOVAL_MEMORY)),
        ];
        self.0.pool.execute(&self.0.table.remove, &params).await.map_err(StoreError::database)?;
        self.0.pruner.run_if_due(now);
        Ok(())
    }

    fn ledger(&self) -> Option<Arc<dyn Ledger>> {
        Some(Arc::new(self.0.ledger.clone()))
    }
}

#[async_trait]
impl InstanceReader for SqlStore {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        Ok(self.instance(id).await?)
    }
}

impl fmt::Debug for SqlStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqlStore").field(&self.0.pool).finish()
    }
}
