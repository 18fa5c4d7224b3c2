//! The SQL for `extension_instance`, which may be a table of mitthooks-drizzle's.
//!
//! That table must stay as it is, so write times live beside it in `exthooks_version`. Every write
//! first locks and raises that row, then changes only the parts for which it is the newest.

use super::{
    driver::{Dialect, Params, Statement, Value, with_remedy},
    schema::{Column, INSTANCE_TABLE, Setup},
};
use crate::store::StoreError;

/// Each column that is written, with its parameter.
const COLUMNS: [(&str, &str); 9] = [
    ("id", "id"),
    ("contextId", "context_id"),
    ("context", "context"),
    ("active", "active"),
    ("variant_key", "variant_key"),
    ("consented_scopes", "scopes"),
    ("secret", "secret"),
    ("createdAt", ""),
    ("updatedAt", ""),
];

pub(super) struct Table {
    /// Column, parameter and most characters.
    limits: Vec<(&'static str, &'static str, usize)>,
    pub(super) upsert: [Statement; 2],
    pub(super) update_existing: [Statement; 2],
    pub(super) remove: [Statement; 3],
    pub(super) by_id: Statement,
    pub(super) by_context: Statement,
    pub(super) page: Statement,
}

impl Table {
    /// Creates the table, or adapts to the one that is there.
    pub(super) async fn open(setup: &mut Setup) -> Result<Self, StoreError> {
        let columns = columns(setup).await.map_err(with_remedy)?;
        let mut limits = Vec::new();
        let mut context = ":context".to_owned();
        for (column, parameter) in COLUMNS {
            let found = columns.iter().find(|found| found.name == column);
            let found = found
                .ok_or_else(|| StoreError::Column { column, problem: "is missing: add it".to_owned() })?;
            limits.extend(found.max_chars.map(|max| (column, parameter, max)));
            if column == "context" && setup.dialect.casts_to_enums {
                // `format_type` has quoted this name already, so it is safe in SQL.
                context = format!("CAST(:context AS {})", found.type_name);
            }
        }
        setup.check_writable("extension_instance", "id").await?;
        // With the table's name, or SQLite would take a column that is gone for a string.
        let names = COLUMNS.map(|(column, _)| format!("extension_instance.\"{column}\"")).join(", ");
        setup.check(&[format!("SELECT {names} FROM extension_instance WHERE 1 = 0")]).await?;
        if setup.finds(setup.dialect.lacks_unique_id).await? {
            let problem = "is not unique: make it the primary key".to_owned();
            return Err(StoreError::Column { column: "id", problem });
        }
        // Only where it is needed, since it also overrides the rules in the user's triggers.
        let or_abort = if setup.finds(setup.dialect.hides_conflicts).await? { " OR ABORT" } else { "" };
        Ok(Self::new(setup.dialect, &context, or_abort, limits))
    }

    fn new(
        dialect: &Dialect,
        context: &str,
        or_abort: &str,
        limits: Vec<(&'static str, &'static str, usize)>,
    ) -> Self {
        let on_conflict = dialect.on_conflict("id");
        let insert_version = "INSERT INTO exthooks_version (id, state_at, secret_at, expires_at)";
        let raise = format!(
            "{insert_version} VALUES (:id, :state_at, :secret_at, NULL) {on_conflict}
             state_at = {{greatest}}(exthooks_version.state_at, :state_at),
             secret_at = {{greatest}}(exthooks_version.secret_at, :secret_at)"
        );
        let assignments = [
            ("\"contextId\"", ":context_id", "state"),
            ("context", context, "state"),
            ("active", ":active", "state"),
            ("variant_key", ":variant_key", "state"),
            ("consented_scopes", "{scopes_in}", "state"),
            ("secret", ":secret", "secret"),
        ]
        .map(|(column, value, part)| {
            format!(
                "{column} = CASE WHEN :has_{part} AND :{part}_at = (SELECT v.{part}_at FROM exthooks_version v WHERE v.id = :id)
                 THEN {value} ELSE extension_instance.{column} END"
            )
        })
        .join(", ")
            + ", \"updatedAt\" = {now}";
        let upsert = format!(
            "INSERT{or_abort} INTO extension_instance (id, \"contextId\", context, active, variant_key, consented_scopes, secret)
             SELECT :id, :context_id, {context}, :active, :variant_key, {{scopes_in}}, :secret
             FROM exthooks_version WHERE exthooks_version.id = :id AND expires_at IS NULL
             {on_conflict} {{only_its_own_row}} {assignments}"
        );
        let update = format!("UPDATE{or_abort} extension_instance SET {assignments} WHERE id = :id");
        let select = "SELECT id, \"contextId\", context, active, variant_key, {scopes_out}, secret FROM extension_instance";
        Self {
            limits,
            upsert: [dialect.statement(&raise), dialect.statement(&upsert)],
            update_existing: [dialect.statement(&raise), dialect.statement(&update)],
            // Marking the removal waits for a write that is under way, so the deletions after it see that row.
            remove: [
                dialect.statement(&format!("{insert_version} VALUES (:id, :never, :never, :expires_at) {on_conflict} expires_at = :expires_at")),
                dialect.statement("DELETE FROM extension_instance WHERE id = :id"),
                dialect.statement("DELETE FROM exthooks_secret WHERE id = :id"),
            ],
            by_id: dialect.statement(&format!("{select} WHERE id = :id")),
            by_context: dialect.statement(&format!("{select} WHERE \"contextId\" = :id ORDER BY id")),
            page: dialect.statement(&format!("{select} WHERE id > :id ORDER BY id LIMIT :limit")),
        }
    }

    /// Refuses what the database would cut short, or refuse without naming the column.
    pub(super) fn check_fit(&self, params: Params<'_>) -> Result<(), StoreError> {
        for &(column, parameter, max) in &self.limits {
            if let Some((_, Value::Text(text) | Value::MaybeText(Some(text)))) =
                params.iter().find(|(name, _)| *name == parameter)
                && text.chars().count() > max
            {
                let problem = format!(
                    "holds {max} characters, and this value has {}: widen the column and restart",
                    text.chars().count()
                );
                return Err(StoreError::Column { column, problem });
            }
        }
        Ok(())
    }
}

async fn columns(setup: &mut Setup) -> sqlx::Result<Vec<Column>> {
    let existing = setup.columns("extension_instance").await?;
    if !existing.is_empty() {
        return Ok(existing);
    }
    setup.run((setup.dialect.pick)(&INSTANCE_TABLE)).await?;
    setup.columns("extension_instance").await
}
