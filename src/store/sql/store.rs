use std::{fmt, sync::Arc};

use async_trait::async_trait;
use chrono::Utc;
use sqlx::error::ErrorKind;

use super::{
    InstanceValues, SqlLedger, SqlPool,
    driver::{Value::*, has_code},
    fallback::{DELETE_ORPHANS, Fallbacks, Rotation},
    key_check,
    prune::{Pruner, expired},
    schema::{Part, Setup},
    secret_tables::SecretTables,
    table::Table,
    values::deletion,
};
use crate::{
    mstudio::{
        ExtensionStorage, REMOVAL_MEMORY,
        event::{ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated},
        follow_up::FollowUps,
    },
    replay::Ledger,
    store::{
        EncryptionKey, StoreError,
        write::{NEVER, Write},
    },
    support::BoxError,
};

const TABLES: &SecretTables = SecretTables::OF_A_STORE;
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
pub struct SqlStore(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub(super) pool: SqlPool,
    pub(super) key: EncryptionKey,
    pub(super) table: Table,
    pub(super) fallbacks: Fallbacks,
    pub(super) values: InstanceValues,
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
        let mut setup = Setup::begin(&pool, Part::OF_A_STORE).await?;
        let table = Table::open(&mut setup).await?;
        let has_values = setup.include_if_present(TABLES.value_part).await?;
        key_check::verify_and_record(&mut setup, TABLES, &key, has_values).await?;
        setup.finish().await?;
        let values = InstanceValues::start(&pool, TABLES, &key, None, has_values);
        let ledger = SqlLedger::migrated(pool.clone());
        let fallbacks = Fallbacks::new(&pool, TABLES, &key);
        let pruner = Pruner::new(
            &pool,
            &[&expired("exthooks_version", "id"), &expired("exthooks_secret", "id"), DELETE_ORPHANS],
        );
        Ok(Self(Arc::new(Shared { pool, key, table, fallbacks, values, ledger, pruner })))
    }

    /// Checks that the database would take a delivery, for a health check.
    ///
    /// # Errors
    /// As for [`SqlPool::ping`].
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.0.pool.ping().await
    }

    /// Your own values for each instance, such as its settings. The first call on a database creates
    /// their tables, so call it at start.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub async fn values(&self) -> Result<InstanceValues, StoreError> {
        self.0.values.prepare().await
    }

    /// The connections: for [tables of your own](SqlPool::sqlx), or to [close](SqlPool::close) them.
    pub fn pool(&self) -> &SqlPool {
        &self.0.pool
    }

    async fn write(&self, write: Write) -> Result<(), BoxError> {
        let is_rotation = write.is_rotation();
        let Write { instance, state_at, secret_at } = write;
        let Shared { pool, table, key, fallbacks, .. } = &*self.0;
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
        let written = match instance.secret().zip(secret.as_deref()) {
            Some((secret, ciphertext)) if is_rotation => {
                let (raise, create) = table.upsert.split_at(1);
                let replace = &table.update_existing[1..];
                let id = instance.id();
                let rotation = Rotation {
                    id,
                    secret,
                    ciphertext,
                    secret_at,
                    found: None,
                    raise,
                    create,
                    replace,
                    params: &params,
                };
                fallbacks.rotate(rotation).await
            }
            _ => pool.execute(&table.upsert, &params).await.map(drop),
        };
        match written {
            Ok(()) => Ok(()),
            // If the user has added a required column, an upsert fails even where the row exists. An update does not.
            Err(error)
                if !is_rotation && lacks_required_value(&error) && self.exists(instance.id()).await? =>
            {
                Ok(pool.execute(&table.update_existing, &params).await.map(drop)?)
            }
            Err(error) if has_code(&error, &[INVALID_ENUM_VALUE]) => {
                let problem = format!("cannot hold {kind:?}: add that value to the enum type");
                Err(StoreError::Column { column: "context", problem }.into())
            }
            Err(error) => Err(StoreError::database(error).into()),
        }
    }

    async fn exists(&self, id: &str) -> Result<bool, StoreError> {
        Ok(!self.rows(&self.0.table.by_id, id, 1).await?.is_empty())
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
        let removal = deletion::remove_instance(self.pool(), TABLES, event, &self.0.table.remove, &params);
        removal.await.map_err(StoreError::database)?;
        self.0.pruner.run_if_due(now);
        Ok(())
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        Ok(self.0.fallbacks.acknowledged(event).await?)
    }

    fn ledger(&self) -> Option<Arc<dyn Ledger>> {
        Some(Arc::new(self.0.ledger.clone()))
    }

    async fn storage_health(&self) -> Result<(), BoxError> {
        Ok(self.ping().await?)
    }

    async fn flush_storage(&self) -> Result<(), BoxError> {
        Ok(self.pool().checkpoint().await?)
    }

    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        Ok(FollowUps::open(self.pool()).await?.beside(Arc::new(self.clone())))
    }
}

impl fmt::Debug for SqlStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqlStore").field(&self.0.pool).finish()
    }
}
