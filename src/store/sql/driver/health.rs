//! Finds out whether the database would take a delivery now.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::time::timeout;

use super::{
    any_pool::{AnyPool, TRUSTED_FOR, transaction},
    errors::remedied,
    retry::retrying,
};
use crate::{
    replay::new_holder,
    support::{BoxError, SharedCheck, lock},
};

const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Health {
    /// What the set-ups on this pool need to go on working.
    checks: Mutex<BTreeSet<String>>,
    /// Storage, ledger and follow-ups each ask, and so cost one commit together.
    under_way: SharedCheck,
}

impl Health {
    pub(super) fn add(&self, checks: impl IntoIterator<Item = String>) {
        lock(&self.checks).extend(checks);
    }

    pub(super) async fn check(self: Arc<Self>, pool: Arc<dyn AnyPool>) -> Result<(), BoxError> {
        let health = self.clone();
        let check = async move {
            let checked = timeout(TIMEOUT, retrying(|| health.run_checks(&pool))).await;
            checked.map_err(|_| "no answer within 3 seconds")?.map_err(remedied)
        };
        self.under_way.run(check).await
    }

    async fn run_checks(&self, pool: &Arc<dyn AnyPool>) -> sqlx::Result<()> {
        let checks: Vec<String> = lock(&self.checks).iter().cloned().collect();
        if checks.is_empty() {
            return check_without_tables(pool).await;
        }
        let script = checks.join(";").replace("{unique}", &new_holder().to_string());
        let mut session = transaction(pool).await?;
        session.script(&script).await?;
        session.end("COMMIT").await
    }
}

async fn check_without_tables(pool: &Arc<dyn AnyPool>) -> sqlx::Result<()> {
    let mut session = pool.clone().session(TRUSTED_FOR).await?;
    let dialect = pool.dialect();
    if session.fetch(&dialect.statement(dialect.read_only), &[]).await?.is_empty() {
        return Ok(());
    }
    // A session that is dropped in a transaction is closed, and the next one may lead to a new primary.
    session.begin(dialect.begin).await?;
    Err(sqlx::Error::InvalidArgument("the server is set to read-only".to_owned()))
}
