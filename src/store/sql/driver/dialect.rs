use super::Statement;

/// The SQL that differs between databases.
pub(in crate::store::sql) struct Dialect {
    pub(super) name: &'static str,
    pub(super) name_quote: &'static str,
    /// What each `{fragment}` in a template stands for.
    pub(super) fragments: &'static [(&'static str, &'static str)],
    pub(super) begin: &'static str,
    /// Whether an upsert can have a `WHERE`, and reports truly if it wrote.
    pub(in crate::store::sql) has_conditional_upsert: bool,
    /// Whether text needs a cast before it can go into an enum column.
    pub(in crate::store::sql) casts_to_enums: bool,
    /// Opens and closes a section that only one replica is in at a time.
    pub(in crate::store::sql) exclusive: (&'static str, &'static str),
    /// Opens and closes a part of that section in which a wait for a lock fails within a second.
    pub(in crate::store::sql) impatient: Option<(&'static str, &'static str)>,
    /// Selects name, type and most characters (or 0) of each column of `:table`.
    pub(in crate::store::sql) columns: &'static str,
    /// Selects a row if an upsert of `extension_instance` would add a second row for an ID, without an error.
    pub(in crate::store::sql) lacks_unique_id: Option<&'static str>,
    /// Selects a row if `extension_instance` has a rule that settles a conflict without an error.
    pub(in crate::store::sql) hides_conflicts: Option<&'static str>,
    /// Selects the collation to put for `{exact}` in the migrations, where they need one.
    pub(in crate::store::sql) exact_collation: Option<&'static str>,
    /// Selects a row, or fails, where nothing can be written. It needs no table and changes nothing.
    pub(super) read_only: &'static str,
    /// Selects the remedy for each setting under which a commit can be lost.
    pub(in crate::store::sql) durability_warnings: &'static str,
    /// Chooses this database's version of some SQL.
    pub(in crate::store::sql) pick: fn(&PerDatabase) -> &'static str,
}

/// One piece of SQL, as each database needs it.
#[allow(dead_code, reason = "a database whose feature is off does not read its own")]
pub(in crate::store::sql) struct PerDatabase {
    pub(in crate::store::sql) sqlite: &'static str,
    pub(in crate::store::sql) postgres: &'static str,
    pub(in crate::store::sql) mysql: &'static str,
}

impl Dialect {
    /// Translates SQL with `:name` parameters, `"quoted"` names and `{fragments}`.
    ///
    /// `template` must be this crate's own text: values go in as parameters.
    pub(in crate::store::sql) fn statement(&self, template: &str) -> Statement {
        let quoted = template.replace('"', self.name_quote);
        Statement::new(&self.fragments.iter().fold(quoted, |text, (name, sql)| text.replace(name, sql)))
    }

    /// Begins the assignments for when an insert meets an existing `key`.
    pub(in crate::store::sql) fn on_conflict(&self, key: &str) -> String {
        match self.has_conditional_upsert {
            true => format!("ON CONFLICT ({key}) DO UPDATE SET"),
            false => "ON DUPLICATE KEY UPDATE".to_owned(),
        }
    }
}
