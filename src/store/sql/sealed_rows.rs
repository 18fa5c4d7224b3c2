//! Walks through a table's ciphertexts, for re-encryption and for dropping those that no key opens.

use super::driver::{SqlPool, Statement, Value::Text};

pub(super) struct SealedRows<'a> {
    pool: &'a SqlPool,
    select: Statement,
    page: std::vec::IntoIter<(String, String)>,
    after: String,
}

impl<'a> SealedRows<'a> {
    pub(super) fn of(pool: &'a SqlPool, table: &str) -> Self {
        let select = format!(
            "SELECT id, secret FROM {table} WHERE id > :id AND secret IS NOT NULL ORDER BY id LIMIT 200"
        );
        Self {
            pool,
            select: pool.dialect().statement(&select),
            page: Vec::new().into_iter(),
            after: String::new(),
        }
    }

    /// The next ID and its ciphertext.
    pub(super) async fn next(&mut self) -> sqlx::Result<Option<(String, String)>> {
        if self.page.len() == 0 {
            let rows = self.pool.fetch(&self.select, &[("id", Text(&self.after))]).await?;
            let page = rows.iter().map(|row| Ok((row.text(0)?.to_owned(), row.text(1)?.to_owned())));
            self.page = page.collect::<sqlx::Result<Vec<_>>>()?.into_iter();
        }
        Ok(self.page.next().inspect(|(id, _)| id.clone_into(&mut self.after)))
    }
}
