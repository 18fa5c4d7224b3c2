//! The settings of a MySQL session that this crate's statements rely on.

use std::sync::Arc;

use sqlx::{Executor, MySqlConnection};

/// Without these, a write can be reported as done and never be committed.
pub(super) const COMMITTING: &str = "SET SESSION autocommit = 1, SESSION completion_type = 'NO_CHAIN'";

/// MySQL has no variable that tells of an open transaction, but refuses this statement in one.
/// It has no lasting effect, since the session's isolation level is set right after it.
const FAIL_IN_A_TRANSACTION: &str = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ";

/// A session that is read-only is left so: that is how a former primary says what it is.
const SETTINGS: [(&str, &str); 10] = [
    ("autocommit", "1"),
    ("completion_type", "'NO_CHAIN'"),
    // A lenient server cuts a secret short, and other modes change what a statement means.
    ("sql_mode", "'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION,PIPES_AS_CONCAT'"),
    ("unique_checks", "1"),
    // Guards against slips in typed queries. They refuse statements, or drop rows from the answer.
    ("sql_safe_updates", "0"),
    ("sql_big_selects", "1"),
    ("sql_select_limit", "18446744073709551615"),
    // Ends a transaction whose client has vanished.
    ("wait_timeout", "15"),
    // These two end a wait for a lock.
    ("lock_wait_timeout", "10"),
    ("innodb_lock_wait_timeout", "9"),
];

pub(super) struct Scripts {
    /// Notes each setting in a variable of the session, and then changes it.
    /// In an open transaction, which turning `autocommit` on would commit, it fails and changes nothing.
    pub(super) apply: String,
    pub(super) undo: Arc<str>,
}

impl Scripts {
    pub(super) async fn for_server(connection: &mut MySqlConnection) -> sqlx::Result<Self> {
        // MariaDB before 11.1 knows the setting only by a name that MySQL has dropped.
        let isolation = match connection.execute("SELECT @@SESSION.transaction_isolation").await {
            Ok(_) => "transaction_isolation",
            Err(sqlx::Error::Database(_)) => "tx_isolation",
            Err(error) => return Err(error),
        };
        let mut apply = Vec::new();
        let mut undo = Vec::new();
        for (name, value) in SETTINGS.into_iter().chain([(isolation, "'REPEATABLE-READ'")]) {
            apply.push(format!("@exthooks_{name} = @@SESSION.{name}, SESSION {name} = {value}"));
            undo.push(format!("SESSION {name} = @exthooks_{name}"));
        }
        Ok(Self {
            apply: format!("{FAIL_IN_A_TRANSACTION}; SET {}", apply.join(", ")),
            undo: format!("SET {}", undo.join(", ")).into(),
        })
    }
}
