//! The SQL for `exthooks_follow_up`. Workers of earlier releases share the table, so its columns keep their meaning.
//!
//! MySQL's assignments see those before them, so each comes before the columns that it reads.

use crate::{
    mstudio::follow_up::entry::{DATED_HOLDERS, FAILING_HORIZON, HORIZON, LEASE, LOST_AGAIN},
    store::sql::{
        driver::{Dialect, PerDatabase, Statement},
        ledger::INSERT_ENTRY,
    },
};

const TABLE: &str = "exthooks_follow_up";

/// Microseconds since 1970. Each is constant within a statement, so that an index can be searched with it.
const CLOCK: PerDatabase = PerDatabase {
    sqlite: "CAST(unixepoch('subsec') * 1000000 AS INTEGER)",
    postgres: "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000000 AS bigint)",
    mysql: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6))",
};

/// For finding one row. A plain `due_at` would let PostgreSQL look for it in the index of all that are
/// due. After a quiet time it believes that index empty, and in a backlog would read it whole for each row.
const DUE_AT: &str = "COALESCE(due_at, :never)";
const HELD: &str = "id = :id AND running AND holder = :holder";
const NO_NEWS: &str = "state = :state AND removed = :removed AND attempts = :seen_attempts";

pub(super) struct Statements {
    /// The second is only for a removal.
    pub(super) record: [Statement; 2],
    pub(super) request: [Statement; 1],
    pub(super) end_wait: [Statement; 1],
    pub(super) upcoming: Statement,
    pub(super) upcoming_and_stranded: Statement,
    pub(super) claim: [Statement; 1],
    pub(super) renew: [Statement; 1],
    pub(super) succeed: [Statement; 1],
    pub(super) postpone: [Statement; 1],
    pub(super) forget: [Statement; 2],
    pub(super) waiting: Statement,
    pub(super) tally: Statement,
    pub(super) retry: [Statement; 1],
    pub(super) clear: [Statement; 1],
    pub(super) delete: [Statement; 1],
    pub(super) mark_removed: [Statement; 1],
}

impl Statements {
    pub(super) fn new(dialect: &Dialect) -> Self {
        let now = format!("({} + :skipped)", (dialect.pick)(&CLOCK));
        let update = |rest: &str| [dialect.statement(&format!("UPDATE {TABLE} SET {rest}"))];
        let delete = |rows: &str| dialect.statement(&format!("DELETE FROM {TABLE} WHERE {rows}"));
        let mark_removed = dialect.statement(&format!(
            "{INSERT_ENTRY} VALUES (:mark, :never, TRUE, '', 0, :never, :expires_at) {} expires_at = :expires_at",
            dialect.on_conflict("entry")
        ));

        let select = format!(
            "SELECT id, state, removed, told, due_at, holder, running, attempts, failing, last_error,
                    {now} AS read_at FROM {TABLE}"
        );
        let line = |failing: &str, after: &str| {
            format!(
                "SELECT * FROM ({select} {{by_due_time}} WHERE failing = {failing} AND due_at > {after}
                 AND (:with_suspects OR COALESCE(last_error, '') <> '{LOST_AGAIN}')
                 ORDER BY due_at LIMIT :limit) AS line"
            )
        };
        let lines = [
            line("FALSE", ":never"),
            line("TRUE", ":never"),
            line("FALSE", &format!("{now} + {HORIZON}")),
            line("TRUE", &format!("{now} + {FAILING_HORIZON}")),
        ];

        let waits = format!("id = :id AND {DUE_AT} <> :never");
        let idle = format!("{waits} AND (NOT running OR {DUE_AT} <= {now})");
        let cleared = "holder = 0, running = FALSE, failing = FALSE, last_error = NULL";
        Self {
            record: [record(dialect, &now), mark_removed.clone()],
            request: [request(dialect, &now)],
            // A run under way may fail on the old secret, and must not wait then. A space means nothing in
            // JSON, but a worker of any release sees a changed state when the run ends, and makes it due.
            end_wait: update(&format!(
                "due_at = CASE WHEN running OR due_at <= {now} THEN due_at ELSE {now} END,
                 state = CASE WHEN running THEN CONCAT(state, ' ') ELSE state END
                 WHERE {waits} AND NOT removed"
            )),
            upcoming: dialect.statement(&lines[..2].join(" UNION ALL ")),
            upcoming_and_stranded: dialect.statement(&lines.join(" UNION ALL ")),
            claim: update(&format!(
                "holder = :holder, running = TRUE, due_at = {now} + {LEASE}, attempts = :attempts,
                 failing = :failing, last_error = :last_error
                 WHERE id = :id AND holder = :seen_holder AND {DUE_AT} = :seen_due_at AND {NO_NEWS}"
            )),
            renew: update(&format!("due_at = {{greatest}}(due_at, {now} + {LEASE}) WHERE {HELD}")),
            succeed: update(&format!(
                "due_at = CASE WHEN {NO_NEWS} THEN NULL ELSE {now} END,
                 attempts = CASE WHEN attempts = :seen_attempts THEN 0 ELSE 1 END,
                 told = :state, {cleared} WHERE {HELD}"
            )),
            postpone: update(&format!(
                "due_at = CASE WHEN NOT ({NO_NEWS}) THEN {now} WHEN :is_wait THEN {now} + :time ELSE :time END,
                 attempts = :seen_attempts, running = FALSE, failing = :failing, last_error = :last_error
                 WHERE {HELD}"
            )),
            forget: [delete("id = :id AND holder = :holder"), mark_removed.clone()],
            waiting: dialect
                .statement(&format!("{select} WHERE due_at IS NOT NULL AND id > :id ORDER BY id LIMIT :limit")),
            tally: tally(dialect, &now),
            retry: update(&format!("due_at = {now} WHERE {waits} AND NOT running")),
            clear: update(&format!("due_at = NULL, {cleared} WHERE {idle} AND NOT removed")),
            delete: [delete(&format!("{idle} AND removed"))],
            mark_removed: [mark_removed],
        }
    }
}

/// Inserts an entry unless the instance's removal is remembered. If there is one already, it is due
/// when `is_news` holds, and gets the assignments in `rest`.
fn upsert(dialect: &Dialect, now: &str, is_news: &str, rest: &str) -> Statement {
    dialect.statement(&format!(
        "INSERT INTO {TABLE} (id, state, state_at, removed, due_at)
         SELECT :id, :state, :state_at, :removed, {now} FROM (SELECT 1) AS one
         WHERE NOT EXISTS (SELECT 1 FROM exthooks_ledger WHERE entry = :mark)
         {} due_at = CASE
                WHEN {TABLE}.running OR {TABLE}.removed OR {TABLE}.due_at <= {now} THEN {TABLE}.due_at
                WHEN {is_news} THEN {now}
                ELSE {TABLE}.due_at END,
            {rest}",
        dialect.on_conflict("id")
    ))
}

fn record(dialect: &Dialect, now: &str) -> Statement {
    let replaces_state = format!("NOT {TABLE}.removed AND NOT :removed AND {TABLE}.state_at <= :state_at");
    let is_news = format!(":removed OR ({replaces_state} AND {TABLE}.state <> :state)");
    let rest = format!(
        "state = CASE WHEN {replaces_state} THEN :state ELSE {TABLE}.state END,
         state_at = CASE WHEN {replaces_state} THEN :state_at ELSE {TABLE}.state_at END,
         removed = ({TABLE}.removed OR :removed)"
    );
    upsert(dialect, now, &is_news, &rest)
}

fn request(dialect: &Dialect, now: &str) -> Statement {
    let could_be_skipped = format!("{TABLE}.told IS NOT NULL AND {TABLE}.attempts = 0");
    let counts = format!("NOT {TABLE}.removed AND ({TABLE}.running OR ({could_be_skipped}))");
    let rest = format!("attempts = {TABLE}.attempts + CASE WHEN {counts} THEN 1 ELSE 0 END");
    upsert(dialect, now, "TRUE", &rest)
}

/// Naming both values of `failing` lets the index of due times pass over the entries that are done.
fn tally(dialect: &Dialect, now: &str) -> Statement {
    let is_dated = format!("holder >= {} AND holder < {}", DATED_HOLDERS.start, DATED_HOLDERS.end);
    dialect.statement(&format!(
        "SELECT COUNT(*), COUNT(CASE WHEN failing THEN 1 END),
                COALESCE(MIN(CASE WHEN {is_dated} THEN holder ELSE due_at END), 0), {now}
         FROM {TABLE} {{by_due_time}} WHERE failing IN (FALSE, TRUE) AND due_at IS NOT NULL"
    ))
}
