//! The pieces of SQL that `reads` and `writes` are both made of.

use crate::store::sql::driver::{Dialect, PerDatabase};

pub(super) const TABLE: &str = "exthooks_follow_up";

/// Microseconds since 1970. Each is constant within a statement, so that an index can be searched with it.
const CLOCK: PerDatabase = PerDatabase {
    sqlite: "CAST(unixepoch('subsec') * 1000000 AS INTEGER)",
    postgres: "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000000 AS bigint)",
    mysql: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6))",
};

/// The rows that a view shows. `:viewer` is empty in the view of all, and so is a missing owner.
pub(super) const SHOWN: &str = "(:viewer = '' OR exthooks_follow_up.extension_id IN ('', :viewer))";

// Each of these follows the table's name, and selects the rows of one index in a way that makes the
// database use that index. Left to choose, each database at times takes a similar one, and then steps
// over thousands of rows in every search. PostgreSQL's conditions must be spelled as in the schema.

/// The entries with something to do, by `failing`, `yields` and `due_at`.
pub(super) const LINES: PerDatabase = PerDatabase {
    sqlite: "INDEXED BY exthooks_follow_up_line WHERE due_at IS NOT NULL",
    postgres: "WHERE num_nulls(due_at) <> 1",
    mysql: "FORCE INDEX (exthooks_follow_up_line) WHERE due_at IS NOT NULL",
};
/// The same by `extension_id` first.
pub(super) const OWN_LINES: PerDatabase = PerDatabase {
    sqlite: "INDEXED BY exthooks_follow_up_own_line WHERE due_at IS NOT NULL",
    postgres: "WHERE num_nonnulls(due_at) <> 0",
    mysql: "FORCE INDEX (exthooks_follow_up_own_line) WHERE due_at IS NOT NULL",
};
/// The entries that are done, by `done_at`.
pub(super) const DONE: PerDatabase = PerDatabase {
    sqlite: "INDEXED BY exthooks_follow_up_done WHERE due_at IS NULL",
    postgres: "WHERE num_nulls(due_at) <> 0",
    mysql: "FORCE INDEX (exthooks_follow_up_done) WHERE due_at IS NULL",
};
/// The same by `extension_id` first.
pub(super) const OWN_DONE: PerDatabase = PerDatabase {
    sqlite: "INDEXED BY exthooks_follow_up_own_done WHERE due_at IS NULL",
    postgres: "WHERE num_nonnulls(due_at) <> 1",
    mysql: "FORCE INDEX (exthooks_follow_up_own_done) WHERE due_at IS NULL",
};

/// The queue's time.
pub(super) fn now(dialect: &Dialect) -> String {
    format!("({} + :skipped)", (dialect.pick)(&CLOCK))
}
