//! The extension's own table, in the same database as the store's.

use exthooks::event::Id;
use sqlx::SqlitePool;

// No foreign key cascades from `extension_instance`: that row is deleted before the clean-up runs,
// and the clean-up needs `number` to find the folder.
const CREATE_TABLE: &str = "CREATE TABLE IF NOT EXISTS account (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    instance_id TEXT NOT NULL UNIQUE,
    project_name TEXT,
    seats INTEGER NOT NULL
)";

pub struct Account {
    pub number: i64,
    /// `None` for an organisation, and until the project could be read.
    pub project_name: Option<String>,
    pub seats: u32,
}

#[derive(Clone)]
pub struct Accounts(SqlitePool);

impl Accounts {
    pub async fn open(pool: SqlitePool) -> sqlx::Result<Self> {
        sqlx::query(CREATE_TABLE).execute(&pool).await?;
        Ok(Self(pool))
    }

    pub async fn find(&self, instance_id: &Id) -> sqlx::Result<Option<Account>> {
        let select = sqlx::query_as("SELECT number, project_name, seats FROM account WHERE instance_id = ?");
        let row = select.bind(instance_id).fetch_optional(&self.0).await?;
        Ok(row.map(|(number, project_name, seats)| Account { number, project_name, seats }))
    }

    /// Creates the account or changes its seats.
    pub async fn set_seats(&self, instance_id: &Id, seats: u32) -> sqlx::Result<Account> {
        let upsert = sqlx::query(
            "INSERT INTO account (instance_id, seats) VALUES (?, ?)
             ON CONFLICT (instance_id) DO UPDATE SET seats = excluded.seats",
        );
        upsert.bind(instance_id).bind(seats).execute(&self.0).await?;
        self.find(instance_id).await?.ok_or(sqlx::Error::RowNotFound)
    }

    pub async fn set_project_name(&self, instance_id: &Id, name: &str) -> sqlx::Result<()> {
        let update = sqlx::query("UPDATE account SET project_name = ? WHERE instance_id = ?");
        update.bind(name).bind(instance_id).execute(&self.0).await.map(drop)
    }

    pub async fn delete(&self, instance_id: &Id) -> sqlx::Result<()> {
        let delete = sqlx::query("DELETE FROM account WHERE instance_id = ?");
        delete.bind(instance_id).execute(&self.0).await.map(drop)
    }
}
