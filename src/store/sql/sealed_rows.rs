//! Walks through a table's ciphertexts, for re-encryption and for dropping those that no key opens.

use super::{
    driver::{Row, SqlPool, Statement, Value, Value::*},
    values,
};
use crate::store::cipher::UNBOUND;

pub(super) struct SealedRows<'a> {
    pool: &'a SqlPool,
    pub(super) table: &'static str,
    /// Selects the row that [`SealedRow::params`] describe, unless it has been written since.
    pub(super) if_unchanged: &'static str,
    select: Statement,
    page: std::vec::IntoIter<SealedRow>,
    /// The ID and name of the last row.
    after: (String, String),
}

pub(super) struct SealedRow {
    pub(super) id: String,
    /// Only a value has one.
    pub(super) name: Option<String>,
    pub(super) ciphertext: String,
}

impl<'a> SealedRows<'a> {
    pub(super) fn of_secrets(pool: &'a SqlPool, table: &'static str) -> Self {
        let select = format!(
            "SELECT id, NULL, secret FROM {table} WHERE id > :id AND secret IS NOT NULL ORDER BY id LIMIT 200"
        );
        Self::new(pool, table, "id = :id AND secret = :old", &select)
    }

    pub(super) fn of_values(pool: &'a SqlPool, table: &'static str) -> Self {
        let select = format!(
            "SELECT id, name, secret FROM {table} WHERE id >= :id AND (id > :id OR name > :name) ORDER BY id, name LIMIT 50"
        );
        Self::new(pool, table, "id = :id AND name = :name AND secret = :old", &select)
    }

    fn new(pool: &'a SqlPool, table: &'static str, if_unchanged: &'static str, select: &str) -> Self {
        let select = pool.dialect().statement(select);
        Self { pool, table, if_unchanged, select, page: Vec::new().into_iter(), after: Default::default() }
    }

    pub(super) async fn next(&mut self) -> sqlx::Result<Option<SealedRow>> {
        if self.page.len() == 0 {
            let (id, name) = &self.after;
            let rows = self.pool.fetch(&self.select, &[("id", Text(id)), ("name", Text(name))]).await?;
            let page = rows.iter().map(|row| SealedRow::read(&**row));
            self.page = page.collect::<sqlx::Result<Vec<_>>>()?.into_iter();
        }
        Ok(self
            .page
            .next()
            .inspect(|row| self.after = (row.id.clone(), row.name.clone().unwrap_or_default())))
    }
}

impl SealedRow {
    fn read(row: &dyn Row) -> sqlx::Result<Self> {
        let name = row.maybe_text(1)?.map(str::to_owned);
        Ok(Self { id: row.text(0)?.to_owned(), name, ciphertext: row.text(2)?.to_owned() })
    }

    pub(super) fn binding(&self) -> String {
        self.name.as_ref().map_or(UNBOUND.to_owned(), |name| values::binding(&self.id, name))
    }

    pub(super) fn params(&self) -> [(&'static str, Value<'_>); 3] {
        [("id", Text(&self.id)), ("name", MaybeText(self.name.as_deref())), ("old", Text(&self.ciphertext))]
    }
}
