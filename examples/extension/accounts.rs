//! The extension's own data: tables in the same database as the store's, and a folder for each account.

use std::path::{Path, PathBuf};

use exthooks::event::Id;
use sqlx::SqlitePool;

// No foreign key cascades from `extension_instance`: that row is deleted before the clean-up runs,
// and the clean-up needs `number` to find the folder.
const CREATE_TABLES: &str = "
    CREATE TABLE IF NOT EXISTS account (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        instance_id TEXT NOT NULL UNIQUE,
        project_name TEXT,
        seats INTEGER NOT NULL
    );
    CREATE TABLE IF NOT EXISTS note (
        number INTEGER PRIMARY KEY REFERENCES account ON DELETE CASCADE,
        text TEXT NOT NULL
    )";

pub struct Account {
    number: i64,
    /// `None` for an organisation, and until the project could be read.
    pub project_name: Option<String>,
    pub seats: u32,
    pub note: String,
}

/// Clones are cheap.
#[derive(Clone)]
pub struct Accounts {
    pool: SqlitePool,
    folders: PathBuf,
}

impl Accounts {
    pub async fn open(pool: SqlitePool, data_dir: &Path) -> sqlx::Result<Self> {
        sqlx::raw_sql(CREATE_TABLES).execute(&pool).await?;
        Ok(Self { pool, folders: data_dir.join("accounts") })
    }

    pub async fn find(&self, instance_id: &Id) -> sqlx::Result<Option<Account>> {
        let select = sqlx::query_as(
            "SELECT number, project_name, seats, COALESCE(text, '')
             FROM account LEFT JOIN note USING (number) WHERE instance_id = ?",
        );
        let row = select.bind(instance_id).fetch_optional(&self.pool).await?;
        Ok(row.map(|(number, project_name, seats, note)| Account { number, project_name, seats, note }))
    }

    /// Creates the account or changes its seats.
    pub async fn set_seats(&self, instance_id: &Id, seats: u32) -> sqlx::Result<Account> {
        let upsert = sqlx::query(
            "INSERT INTO account (instance_id, seats) VALUES (?, ?)
             ON CONFLICT (instance_id) DO UPDATE SET seats = excluded.seats",
        );
        upsert.bind(instance_id).bind(seats).execute(&self.pool).await?;
        self.find(instance_id).await?.ok_or(sqlx::Error::RowNotFound)
    }

    pub async fn set_project_name(&self, account: &Account, name: &str) -> sqlx::Result<()> {
        let update = sqlx::query("UPDATE account SET project_name = ? WHERE number = ?");
        update.bind(name).bind(account.number).execute(&self.pool).await.map(drop)
    }

    pub async fn set_note(&self, account: &Account, note: &str) -> sqlx::Result<()> {
        let replace = sqlx::query("REPLACE INTO note (number, text) VALUES (?, ?)");
        replace.bind(account.number).bind(note).execute(&self.pool).await.map(drop)
    }

    pub async fn delete(&self, account: &Account) -> sqlx::Result<()> {
        let delete = sqlx::query("DELETE FROM account WHERE number = ?");
        delete.bind(account.number).execute(&self.pool).await.map(drop)
    }

    /// Stands for whatever you set up outside the database. An instance ID can be any text, so it is
    /// kept out of the path.
    pub fn folder(&self, account: &Account) -> PathBuf {
        self.folders.join(account.number.to_string())
    }
}
