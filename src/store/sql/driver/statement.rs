use std::sync::Arc;

/// SQL with named parameters. Clones are cheap.
#[derive(Clone)]
pub(in crate::store::sql) struct Statement {
    /// With a `?` for each parameter, and no other.
    pub(super) sql: Arc<str>,
    /// The name of each `?`, in order.
    pub(super) names: Arc<[String]>,
    /// Whether a power cut may undo it, which spares a sync to disk.
    #[allow(dead_code, reason = "MySQL cannot choose that for one transaction")]
    pub(super) is_fleeting: bool,
}

pub(in crate::store::sql) type Params<'a> = &'a [(&'static str, Value<'a>)];

#[derive(Clone, Copy)]
pub(in crate::store::sql) enum Value<'a> {
    Int(i64),
    Flag(bool),
    Text(&'a str),
    MaybeText(Option<&'a str>),
}

impl Statement {
    pub(super) fn new(template: &str) -> Self {
        let mut pieces = template.split(':');
        let mut sql = pieces.next().unwrap_or_default().to_owned();
        let mut names: Vec<String> = Vec::new();
        for piece in pieces {
            let end = piece.find(|c: char| !c.is_ascii_lowercase() && c != '_').unwrap_or(piece.len());
            names.push(piece[..end].to_owned());
            sql.extend(["?", &piece[end..]]);
        }
        Self { sql: sql.into(), names: names.into(), is_fleeting: false }
    }

    /// Marks a write that need not be durable. It only has an effect when the statement runs alone.
    pub(in crate::store::sql) fn fleeting(self) -> Self {
        Self { is_fleeting: true, ..self }
    }

    /// The value of each `?`, in order.
    pub(super) fn values<'a>(&self, params: Params<'a>) -> sqlx::Result<Vec<Value<'a>>> {
        let value_of = |name: &String| match params.iter().find(|(given, _)| given == name) {
            Some((_, value)) => Ok(*value),
            None => Err(sqlx::Error::InvalidArgument(format!("no value for :{name}"))),
        };
        self.names.iter().map(value_of).collect()
    }
}

/// No stored ID has a NUL, and PostgreSQL would call it an error.
pub(in crate::store::sql) fn could_be_stored(id: &str) -> bool {
    !id.contains('\0')
}
