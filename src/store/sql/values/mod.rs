//! An instance's own values. This is the handle; `json` turns a value into text and back, and `deletion`
//! has the rule by which they go.

pub(super) mod deletion;
mod error;
mod json;

use std::{fmt, sync::Arc};

pub use error::ValueError;
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::OnceCell;

use super::{
    driver::{PerDatabase, SqlPool, Statement, Value::*, could_be_stored},
    key_check,
    schema::{PartsPresent, Setup},
    secret_tables::SecretTables,
};
use crate::{
    mstudio::InstanceReader,
    store::{EncryptionKey, StoreError, cipher::KeyIndex, write::NEVER},
};

const MAX_NAME_BYTES: usize = 100;

/// Makes a removal wait for a write, so that it then sees the value. MySQL locks what an insert reads by
/// itself, and SQLite has one writer.
const LOCKING_THE_INSTANCE: PerDatabase = PerDatabase { sqlite: "", postgres: "FOR SHARE", mysql: "" };

/// What your extension keeps for each instance, by name: its settings, say, or a customer's key for another
/// service. Get it from [`SqlStore::values`](super::SqlStore::values) or
/// [`ProtectedStorage::values`](super::ProtectedStorage::values). Clones are cheap.
///
/// A value is stored as JSON of up to 64 KiB, encrypted with the store's key. Its name has 1 to 100 bytes.
/// The last write wins, so give each writer a name of its own. The [manual](crate::manual::values) has examples.
///
/// # When values are deleted
///
/// An instance's values go once the instance is removed and cleaned up after:
///
/// | The receiver has | They go |
/// |---|---|
/// | no follow-ups | just before the removal's 2xx. The handlers after storage can still read them |
/// | follow-ups in the same database | when the removal's run has succeeded, or is discarded. That can be before a handler after storage runs |
/// | follow-ups elsewhere or in memory | at the first start after 30 days, since no table here shows when the run ends. A warning says so |
///
/// If you call `remove_instance` yourself, and no [`WriteToStorage`](crate::steps::WriteToStorage) calls you,
/// they go at once. A removal that never gets a 2xx keeps them for 30 days.
///
/// Each start deletes what is left of instances that were removed by hand, or by an earlier release. For a
/// `ProtectedStorage` that means the row in `exthooks_protected`: a gap in your own storage deletes nothing.
#[derive(Clone)]
pub struct InstanceValues(Arc<Shared>);

struct Shared {
    pool: SqlPool,
    key: EncryptionKey,
    tables: &'static SecretTables,
    /// The storage inside a protection.
    own_storage: Option<Arc<dyn InstanceReader>>,
    /// Set once the tables are there, and know the writing key.
    prepared: OnceCell<()>,
    read: Statement,
    write: Vec<Statement>,
    delete: [Statement; 1],
}

impl InstanceValues {
    /// The instance's value of this name, or `None` if it has none.
    ///
    /// # Errors
    /// If the name is unusable, the value is damaged or is not a `T`, or the database fails.
    pub async fn get<T: DeserializeOwned>(
        &self,
        instance_id: &str,
        name: &str,
    ) -> Result<Option<T>, ValueError> {
        let Shared { pool, key, read, .. } = &*self.0;
        check_name(name)?;
        if !could_be_stored(instance_id) {
            return Ok(None);
        }
        let params = [("id", Text(instance_id)), ("name", Text(name))];
        let rows = pool.fetch(read, &params).await.map_err(StoreError::database)?;
        let Some(row) = rows.first() else { return Ok(None) };
        let unusable = |problem: &str| ValueError::unusable(instance_id, name, problem);
        let opened = key.open(row.text(0).map_err(StoreError::database)?, &binding(instance_id, name));
        let (text, _) = opened.ok_or_else(|| unusable("is under another key, or damaged"))?;
        json::read(&text).map(Some).map_err(|problem| unusable(&problem))
    }

    /// Stores the value under this name, in place of any that is there. The instance may be disabled.
    ///
    /// # Errors
    /// If the instance is not stored, the name or the value is unusable, or the database fails.
    pub async fn set<T: Serialize + ?Sized>(
        &self,
        instance_id: &str,
        name: &str,
        value: &T,
    ) -> Result<(), ValueError> {
        let Shared { pool, key, write, .. } = &*self.0;
        check_name(name)?;
        let text = json::write(value).map_err(|problem| ValueError::unusable(instance_id, name, problem))?;
        if text.expose().len() > json::MAX_BYTES {
            return Err(ValueError::TooLarge);
        }
        if !could_be_stored(instance_id) || self.own_storage_lacks(instance_id).await? {
            return Err(ValueError::NotStored);
        }
        let sealed = key.encrypt_with(KeyIndex::WRITING, &text, &binding(instance_id, name));
        let sealed = sealed.map_err(StoreError::database)?;
        let params = [
            ("id", Text(instance_id)),
            ("name", Text(name)),
            ("secret", Text(&sealed)),
            ("never", Int(NEVER)),
        ];
        match pool.execute(write, &params).await.map_err(StoreError::database)? {
            0 => Err(ValueError::NotStored),
            _ => Ok(()),
        }
    }

    /// Deletes the instance's value of this name, if it has one.
    ///
    /// # Errors
    /// If the name is unusable, or the database fails.
    pub async fn delete(&self, instance_id: &str, name: &str) -> Result<(), ValueError> {
        check_name(name)?;
        if could_be_stored(instance_id) {
            let params = [("id", Text(instance_id)), ("name", Text(name))];
            self.0.pool.execute(&self.0.delete, &params).await.map_err(StoreError::database)?;
        }
        Ok(())
    }

    async fn own_storage_lacks(&self, id: &str) -> Result<bool, StoreError> {
        let Some(storage) = &self.0.own_storage else { return Ok(false) };
        let found = storage.read_instance(id).await.map_err(StoreError::Database)?;
        // That storage may compare IDs loosely, and no removal would find a value under another spelling.
        Ok(found.is_none_or(|instance| instance.id().as_str() != id))
    }
}

impl InstanceValues {
    /// The handle of a store that has just been opened. If the database `has_values`, that has checked their key.
    pub(super) fn start(
        pool: &SqlPool,
        tables: &'static SecretTables,
        key: &EncryptionKey,
        own_storage: Option<Arc<dyn InstanceReader>>,
        has_values: bool,
    ) -> Self {
        if has_values {
            tokio::spawn(deletion::sweep(pool.clone(), tables));
        }
        let SecretTables { current, is_stored, values, .. } = tables;
        let dialect = pool.dialect();
        // An instance from before the protection has no row there yet. This one has neither secret nor times.
        let adopt = format!(
            "INSERT INTO {current} (id, state_at, secret_at) VALUES (:id, :never, :never) {} state_at = {current}.state_at",
            dialect.on_conflict("id")
        );
        let upsert = format!(
            "INSERT INTO {values} (id, name, held_until, secret)
             SELECT :id, :name, 0, :secret FROM {current} i WHERE i.id = :id AND {is_stored} {} {} secret = :secret",
            (dialect.pick)(&LOCKING_THE_INSTANCE),
            dialect.on_conflict("id, name")
        );
        let write = own_storage.is_some().then_some(adopt).into_iter().chain([upsert]);
        Self(Arc::new(Shared {
            pool: pool.clone(),
            key: key.clone(),
            tables,
            own_storage,
            prepared: OnceCell::new_with(has_values.then_some(())),
            read: dialect.statement(&format!("SELECT secret FROM {values} WHERE id = :id AND name = :name")),
            write: write.map(|template| dialect.statement(&template)).collect(),
            delete: [dialect.statement(&format!("DELETE FROM {values} WHERE id = :id AND name = :name"))],
        }))
    }

    /// Creates the tables if they are missing, and gives the handle that may use them.
    pub(super) async fn prepare(&self) -> Result<Self, StoreError> {
        let Shared { pool, key, tables, prepared, .. } = &*self.0;
        let set_up = || async {
            let mut setup = Setup::begin(pool, &[tables.value_part]).await?;
            key_check::verify_and_record_for_values(&mut setup, tables, key).await?;
            setup.finish().await
        };
        prepared.get_or_try_init(set_up).await?;
        Ok(self.clone())
    }

    /// Returns whether any process has made the tables by now.
    pub(super) async fn prepare_if_present(&self) -> Result<bool, StoreError> {
        let parts = PartsPresent::read(&self.0.pool).await.map_err(StoreError::database)?;
        let is_present = parts.include(&self.0.tables.value_part);
        if is_present {
            self.prepare().await?;
        }
        Ok(is_present)
    }
}

/// What a value's ciphertext is bound to, so that it opens in no other row.
pub(super) fn binding(instance_id: &str, name: &str) -> String {
    // Neither holds a NUL.
    [instance_id, name].join("\0")
}

fn check_name(name: &str) -> Result<(), ValueError> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains('\0') {
        return Err(ValueError::Unusable(format!(
            "a value's name must have 1 to {MAX_NAME_BYTES} bytes, and no NUL"
        )));
    }
    Ok(())
}

impl fmt::Debug for InstanceValues {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("InstanceValues").field(&self.0.pool).finish()
    }
}
