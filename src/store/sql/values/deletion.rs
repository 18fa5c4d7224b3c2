//! The one rule for deleting: an instance's values go once it is not stored, no clean-up waits for it,
//! and no removal *holds* them.
//!
//! Storage deletes the instance before the follow-up is recorded. The hold bridges that gap, in which a crash
//! can leave the instance for as long as mStudio takes to try again.

use chrono::Utc;

use crate::{
    mstudio::event::InstanceRemoved,
    store::sql::{
        driver::{Params, SqlPool, Statement, Value::*},
        ledger::{FOLLOW_UP_MARK, removal_got_past_storage},
        schema::{Part, PartsPresent},
        secret_tables::SecretTables,
    },
};

/// Far longer than an outage. It has an end because mStudio can give a removal up.
const HOLD: i64 = 30 * 24 * 3600 * 1_000_000;

/// Whether nothing but a hold keeps the values of the instance that the SQL expression `id` names.
fn is_cleaned_up(tables: &SecretTables, parts: &PartsPresent, id: &str) -> String {
    let SecretTables { current, is_stored, .. } = tables;
    let is_gone = format!("NOT EXISTS (SELECT 1 FROM {current} i WHERE i.id = {id} AND {is_stored})");
    match parts.include(&Part::FOLLOW_UP) {
        true => format!(
            "{is_gone} AND NOT EXISTS (SELECT 1 FROM exthooks_follow_up f WHERE f.id = {id} AND f.removed)"
        ),
        false => is_gone,
    }
}

/// Statements that end the hold on the values of `:id`, and then apply the rule.
fn release(pool: &SqlPool, tables: &SecretTables, parts: &PartsPresent) -> [Statement; 2] {
    let values = tables.values;
    [
        format!("UPDATE {values} SET held_until = 0 WHERE id = :id"),
        format!("DELETE FROM {values} WHERE id = :id AND {}", is_cleaned_up(tables, parts, ":id")),
    ]
    .map(|template| pool.dialect().statement(&template))
}

/// Runs the statements that remove an instance from storage. Its values are held in the same transaction,
/// and released when the rest of the chain has succeeded.
pub(in crate::store::sql) async fn remove_instance(
    pool: &SqlPool,
    tables: &'static SecretTables,
    event: &InstanceRemoved,
    removal: &[Statement],
    params: Params<'_>,
) -> sqlx::Result<()> {
    if !PartsPresent::read(pool).await?.include(&tables.value_part) {
        return pool.execute(removal, params).await.map(drop);
    }
    let hold = format!("UPDATE {} SET held_until = :held_until WHERE id = :id", tables.values);
    let statements = [removal, &[pool.dialect().statement(&hold)]].concat();
    let held_until = Int(Utc::now().timestamp_micros() + HOLD);
    pool.execute(&statements, &[params, &[("held_until", held_until)]].concat()).await?;

    let (owned_pool, id) = (pool.clone(), event.instance_id().clone());
    let is_deferred = event.last_steps.defer(move |has_follow_up| {
        Box::pin(async move { Ok(end_removal(&owned_pool, tables, &id, has_follow_up).await?) })
    });
    if is_deferred { Ok(()) } else { end_removal(pool, tables, event.instance_id(), false).await }
}

async fn end_removal(
    pool: &SqlPool,
    tables: &SecretTables,
    id: &str,
    has_follow_up: bool,
) -> sqlx::Result<()> {
    if has_follow_up && !knows_of_follow_up(pool, id).await? {
        tracing::warn!(
            target: "exthooks",
            instance = id,
            "this instance's values are kept for 30 days, since its clean-up is recorded in memory or in another \
             database: open the follow-ups on the store's pool, and values go when their clean-up has succeeded"
        );
        return Ok(());
    }
    let statements = release(pool, tables, &PartsPresent::read(pool).await?);
    pool.execute(&statements, &[("id", Text(id))]).await.map(drop)
}

async fn knows_of_follow_up(pool: &SqlPool, id: &str) -> sqlx::Result<bool> {
    let select = pool.dialect().statement("SELECT entry FROM exthooks_ledger WHERE entry = :mark");
    Ok(!pool.fetch(&select, &[("mark", Text(&[FOLLOW_UP_MARK, id].concat()))]).await?.is_empty())
}

/// The statements that end the clean-up for `:id`, with the release of its values around them.
pub(in crate::store::sql) async fn ending_clean_up(
    pool: &SqlPool,
    ending: &[Statement],
) -> sqlx::Result<Vec<Statement>> {
    let parts = PartsPresent::read(pool).await?;
    let mut statements = ending.to_vec();
    for tables in [SecretTables::OF_A_STORE, SecretTables::OF_A_PROTECTION] {
        if parts.include(&tables.value_part) {
            let [end_hold, delete] = release(pool, tables, &parts);
            // Values are locked before the entry, as by the end of the removal, or MySQL could deadlock.
            statements.insert(0, end_hold);
            statements.push(delete);
        }
    }
    Ok(statements)
}

/// Applies the rule to all instances, for the sake of those that were removed by hand or by an earlier release.
pub(super) async fn sweep(pool: SqlPool, tables: &SecretTables) {
    match delete_leftovers(&pool, tables).await {
        Ok(0) | Err(sqlx::Error::PoolClosed) => {}
        Ok(count) => {
            tracing::info!(target: "exthooks", count, "deleted values that removed instances had left behind")
        }
        Err(error) => {
            tracing::warn!(target: "exthooks", error = error.to_string(), "could not delete the values of removed instances; the next start tries again");
        }
    }
}

async fn delete_leftovers(pool: &SqlPool, tables: &SecretTables) -> sqlx::Result<u64> {
    let SecretTables { times, values, .. } = tables;
    let now = ("now", Int(Utc::now().timestamp_micros()));
    let parts = PartsPresent::read(pool).await?;
    let mut select = format!(
        "SELECT DISTINCT v.id FROM {values} v WHERE v.held_until < :now AND {}",
        is_cleaned_up(tables, &parts, "v.id")
    );
    if parts.include(&Part::FOLLOW_UP) {
        // An earlier release sets no hold, so its mark of the removal stands in, unless that never expires.
        let is_marked = format!(
            "EXISTS (SELECT 1 FROM {times} t WHERE t.id = v.id AND t.expires_at > :now AND t.expires_at < {})",
            i64::MAX
        );
        select += &format!(" AND (NOT {is_marked} OR {})", removal_got_past_storage("v.id"));
    }
    let leftovers = pool.fetch(&pool.dialect().statement(&select), &[now]).await?;

    // Read again, since the first follow-ups may have been opened just now.
    let rule = is_cleaned_up(tables, &PartsPresent::read(pool).await?, ":id");
    let delete = [pool
        .dialect()
        .statement(&format!("DELETE FROM {values} WHERE id = :id AND held_until < :now AND {rule}"))];
    let mut count: u64 = 0;
    for row in leftovers {
        count += pool.execute(&delete, &[("id", Text(row.text(0)?)), now]).await?;
    }
    Ok(count)
}
