use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};

/// What differs between databases.
///
/// Shared SQL is written with `:name` parameters, `"quoted"` names and `{fragments}`.
pub(in crate::store::sql) struct Dialect {
    pub(super) name: &'static str,
    /// How many connections a pool made from a URL may have.
    pub(super) connections: usize,
    /// Whether parameters are `$1`, `$2`, … and not `?`.
    pub(super) numbers_parameters: bool,
    pub(super) name_quote: &'static str,
    pub(super) fragments: &'static [(&'static str, &'static str)],
    /// This, on connections made from a URL, or else `begin` has the server end a transaction whose
    /// client has vanished. Its locks would otherwise block an instance for hours.
    pub(super) on_connect: Option<&'static str>,
    pub(super) begin: &'static str,
    /// Whether an upsert can have a `WHERE`, and reports truly if it wrote.
    pub(in crate::store::sql) has_conditional_upsert: bool,
    /// Whether a `WITH` clause can write.
    pub(in crate::store::sql) has_writing_with: bool,
    /// Opens and closes a section that only one replica is in at a time.
    pub(in crate::store::sql) exclusive: (&'static str, &'static str),
    /// Name, type and most characters (or 0) of each column of `:table`.
    pub(in crate::store::sql) columns: &'static str,
    /// Selects the collation to put for `{exact}` in the migrations, where they need one.
    pub(in crate::store::sql) exact_collation: Option<&'static str>,
    /// The script at index `n` leads from format version `n` to `n + 1`.
    pub(in crate::store::sql) ledger_migrations: &'static [&'static str],
    pub(in crate::store::sql) store_migrations: &'static [&'static str],
    /// Run only where there is no table to take over.
    pub(in crate::store::sql) create_instance_table: &'static str,
}

impl Dialect {
    /// `template` must be this crate's own text: values go in as parameters.
    pub(in crate::store::sql) fn statement(&self, template: &str) -> Statement {
        let text = self
            .fragments
            .iter()
            .fold(template.replace('"', self.name_quote), |text, (name, sql)| text.replace(name, sql));
        let mut pieces = text.split(':');
        let mut sql = pieces.next().unwrap_or_default().to_owned();
        let mut parameters: Vec<String> = Vec::new();
        for piece in pieces {
            let (name, rest) = piece
                .split_at(piece.find(|c: char| !c.is_ascii_lowercase() && c != '_').unwrap_or(piece.len()));
            let known = parameters.iter().position(|known| self.numbers_parameters && known == name);
            let index = known.unwrap_or_else(|| {
                parameters.push(name.to_owned());
                parameters.len() - 1
            });
            sql +=
                &if self.numbers_parameters { format!("${}{rest}", index + 1) } else { format!("?{rest}") };
        }
        Statement { sql: AssertSqlSafe(std::sync::Arc::<str>::from(sql)).into_sql_str(), parameters }
    }

    /// Begins the assignments for when an insert meets an existing `key`.
    pub(in crate::store::sql) fn on_conflict(&self, key: &str) -> String {
        match self.has_conditional_upsert {
            true => format!("ON CONFLICT ({key}) DO UPDATE SET"),
            false => "ON DUPLICATE KEY UPDATE".to_owned(),
        }
    }
}

pub(in crate::store::sql) struct Statement {
    pub(super) sql: SqlStr,
    parameters: Vec<String>,
}

impl Statement {
    /// The values in the order that the statement wants them.
    pub(super) fn values<'a>(&'a self, params: Params<'a>) -> impl Iterator<Item = sqlx::Result<Value<'a>>> {
        self.parameters.iter().map(|name| {
            let given = params.iter().find(|(given, _)| given == name);
            given
                .map(|(_, value)| *value)
                .ok_or_else(|| sqlx::Error::InvalidArgument(format!("no value for :{name}")))
        })
    }
}

pub(in crate::store::sql) type Params<'a> = &'a [(&'static str, Value<'a>)];

#[derive(Clone, Copy)]
pub(in crate::store::sql) enum Value<'a> {
    Int(i64),
    Flag(bool),
    Text(&'a str),
    MaybeText(Option<&'a str>),
}
