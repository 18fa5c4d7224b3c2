//! The statements that change `exthooks_follow_up`. `row` says what its columns hold.
//!
//! MySQL's assignments see those before them, so each comes before the columns that it reads.

use super::{
    row::LOST_AGAIN,
    terms::{self, SHOWN, TABLE},
};
use crate::{
    mstudio::follow_up::entry::LEASE,
    store::sql::{
        driver::{Dialect, PerDatabase, Statement},
        ledger::INSERT_ENTRY,
    },
};

/// For finding one row. A plain `due_at` would let PostgreSQL look for it in the index of all that are
/// due. After a quiet time it believes that index empty, and in a backlog would read it whole for each row.
const DUE_AT: &str = "COALESCE(due_at, :never)";
const HELD: &str = "id = :id AND running AND holder = :holder";
/// No delivery has changed the instance. The mark that ends a wait is no change.
const UNCHANGED: &str = "(RTRIM(state) = :state AND removed = :removed)";
const REQUESTED: &str = "attempts <> :seen_attempts";
const CLEARED: &str = "holder = 0, running = FALSE, failing = FALSE, last_error = NULL";
/// Some of the rows that are done and `:undated`: few enough that no lock is held for long.
const UNDATED_BATCH: PerDatabase = PerDatabase {
    sqlite: "id IN (SELECT id FROM exthooks_follow_up WHERE due_at IS NULL AND done_at = :undated LIMIT 1000)",
    postgres: "done_at = :undated AND id IN
        (SELECT id FROM exthooks_follow_up WHERE num_nulls(due_at) <> 0 AND done_at = :undated LIMIT 1000)",
    mysql: "due_at IS NULL AND done_at = :undated LIMIT 1000",
};

pub(super) struct Writes {
    /// The second is only for a removal.
    pub(super) record: [Statement; 2],
    pub(super) request: [Statement; 1],
    pub(super) end_wait: [Statement; 1],
    pub(super) hurry: [Statement; 1],
    pub(super) claim: [Statement; 1],
    pub(super) renew: [Statement; 1],
    pub(super) cut_lease: [Statement; 1],
    pub(super) restart_period: [Statement; 1],
    pub(super) date: [Statement; 1],
    pub(super) succeed: [Statement; 1],
    pub(super) postpone: [Statement; 1],
    pub(super) forget: [Statement; 2],
    pub(super) retry: [Statement; 1],
    pub(super) clear: [Statement; 1],
    pub(super) delete: [Statement; 1],
    pub(super) mark_removed: [Statement; 1],
}

impl Writes {
    pub(super) fn new(dialect: &Dialect) -> Self {
        let now = terms::now(dialect);
        let update = |rest: &str| [dialect.statement(&format!("UPDATE {TABLE} SET {rest}"))];
        let delete = |rows: &str| dialect.statement(&format!("DELETE FROM {TABLE} WHERE {rows}"));
        let mark_removed = dialect.statement(&format!(
            "{INSERT_ENTRY} VALUES (:mark, :never, TRUE, '', 0, :never, :expires_at) {} expires_at = :expires_at",
            dialect.on_conflict("entry")
        ));

        // Between two repeats, only `done_at` differs.
        let as_seen = format!(
            "id = :id AND holder = :seen_holder AND {DUE_AT} = :seen_due_at AND done_at = :seen_done_at
             AND attempts = :seen_attempts AND {UNCHANGED} AND {SHOWN}"
        );
        let waits = format!("id = :id AND {DUE_AT} <> :never");
        let idle = format!("{waits} AND (NOT running OR {DUE_AT} <= {now}) AND {SHOWN}");
        // A run under way may fail on the old secret or settings, and must not wait then. A worker of any
        // release takes the space for news when the run ends, and makes the entry due.
        let end_wait = format!(
            "due_at = CASE WHEN NOT running AND due_at > {now} THEN {now} ELSE due_at END,
             state = CASE WHEN running THEN CONCAT(RTRIM(state), ' ') ELSE state END"
        );
        let is_suspect = is_suspect();
        let has_news = "(state <> :state OR removed <> :removed)";
        Self {
            record: [record(dialect, &now), mark_removed.clone()],
            request: [request(dialect, &now)],
            end_wait: update(&format!("{end_wait} WHERE {waits} AND NOT removed")),
            hurry: update(&format!(
                "{end_wait}, yields = FALSE, failing = (failing AND {is_suspect}) WHERE id = :id AND NOT removed AND {SHOWN}"
            )),
            claim: update(&format!(
                "holder = :holder, claim_number = :claim_number, running = TRUE, due_at = {now} + {LEASE}, state = :state,
                 yields = :yields, attempts = :attempts, requests = :seen_requests, failing = :failing,
                 last_error = :last_error WHERE {as_seen}"
            )),
            renew: update(&format!("due_at = {{greatest}}(due_at, {now} + {LEASE}) WHERE {HELD}")),
            cut_lease: update(&format!("due_at = {now} + {LEASE} WHERE {as_seen}")),
            restart_period: update(&format!("done_at = {now} WHERE {as_seen}")),
            date: update(&date(dialect, &now)),
            succeed: update(&format!(
                "due_at = CASE WHEN {UNCHANGED} AND NOT {REQUESTED} THEN NULL ELSE {now} END,
                 yields = ({UNCHANGED} AND {REQUESTED}),
                 requests = CASE WHEN {REQUESTED} THEN 1 ELSE 0 END,
                 attempts = CASE WHEN {REQUESTED} THEN 1 ELSE 0 END,
                 done_at = CASE WHEN :has_run THEN {now} ELSE done_at END,
                 state = RTRIM(state), told = :state, {CLEARED} WHERE {HELD}"
            )),
            // The next run begins after any request that came meanwhile, and so answers it.
            postpone: update(&format!(
                "due_at = CASE WHEN {has_news} THEN {now}
                               WHEN :is_wait THEN {now} + :time ELSE :time END,
                 failing = (:failing AND (:failing_despite_news OR NOT {has_news})),
                 yields = (yields AND {UNCHANGED}), state = RTRIM(state),
                 attempts = :seen_attempts, requests = :seen_requests,
                 running = FALSE, last_error = :last_error WHERE {HELD}"
            )),
            forget: [delete("id = :id AND holder = :holder"), mark_removed.clone()],
            retry: update(&format!("due_at = {now} WHERE {waits} AND NOT running AND {SHOWN}")),
            clear: update(&format!(
                "due_at = NULL, done_at = {now}, yields = FALSE, {CLEARED} WHERE {idle} AND NOT removed"
            )),
            delete: [delete(&format!("{idle} AND removed"))],
            mark_removed: [mark_removed],
        }
    }
}

/// Such an entry stays in the line for retries, whatever changes.
fn is_suspect() -> String {
    format!("COALESCE({TABLE}.last_error, '') = '{LOST_AGAIN}'")
}

/// Inserts an entry that is due, unless the instance's removal is remembered. One that is there gets `assignments`.
fn upsert(dialect: &Dialect, now: &str, assignments: &str) -> Statement {
    dialect.statement(&format!(
        "INSERT INTO {TABLE} (id, state, state_at, removed, extension_id, yields, due_at, done_at)
         SELECT :id, :state, :state_at, :removed, :owner, :yields, {now}, {now} FROM (SELECT 1) AS one
         WHERE NOT EXISTS (SELECT 1 FROM exthooks_ledger WHERE entry = :mark)
         {} {assignments}",
        dialect.on_conflict("id")
    ))
}

fn record(dialect: &Dialect, now: &str) -> Statement {
    let replaces_state = format!("NOT {TABLE}.removed AND NOT :removed AND {TABLE}.state_at <= :state_at");
    let changes_state = format!("{replaces_state} AND RTRIM({TABLE}.state) <> :state");
    let is_news = format!("(:removed OR ({changes_state}))");
    let no_wait_mark = format!("CASE WHEN {TABLE}.running AND {TABLE}.state LIKE '% ' THEN ' ' ELSE '' END");
    // An install is a real change, even if a request has brought the same state first.
    let still_yields = format!("{TABLE}.yields AND NOT {is_news} AND {TABLE}.told IS NOT NULL");
    let is_suspect = is_suspect();
    let assignments = format!(
        "due_at = CASE
            WHEN {TABLE}.running OR {TABLE}.removed OR {TABLE}.due_at <= {now} THEN {TABLE}.due_at
            WHEN {is_news} THEN {now}
            ELSE {TABLE}.due_at END,
         yields = ({still_yields}),
         failing = ({TABLE}.failing AND ({TABLE}.removed OR NOT {is_news} OR {is_suspect})),
         state = CASE WHEN {changes_state} THEN CONCAT(:state, {no_wait_mark}) ELSE {TABLE}.state END,
         state_at = CASE WHEN {replaces_state} THEN :state_at ELSE {TABLE}.state_at END,
         removed = ({TABLE}.removed OR :removed),
         extension_id = :owner"
    );
    upsert(dialect, now, &assignments)
}

fn request(dialect: &Dialect, now: &str) -> Statement {
    let applies = format!("NOT {TABLE}.removed AND {SHOWN}");
    let wakes = format!("{applies} AND {TABLE}.due_at IS NULL");
    let could_be_skipped = format!("{TABLE}.told IS NOT NULL AND {TABLE}.attempts = 0");
    // In any other case a run follows anyway.
    let counts = format!("{applies} AND ({TABLE}.running OR ({could_be_skipped}))");
    let assignments = format!(
        "yields = ({TABLE}.yields OR ({wakes})),
         due_at = CASE WHEN {wakes} THEN {now} ELSE {TABLE}.due_at END,
         requests = CASE WHEN NOT ({counts}) THEN {TABLE}.requests
                         WHEN {TABLE}.attempts = 0 THEN 1 ELSE {TABLE}.requests + 1 END,
         attempts = {TABLE}.attempts + CASE WHEN {counts} THEN 1 ELSE 0 END,
         extension_id = CASE WHEN {applies} AND {TABLE}.extension_id = '' THEN :owner ELSE {TABLE}.extension_id END"
    );
    upsert(dialect, now, &assignments)
}

/// Earlier releases do not note when they finish an entry. Its last delivery is the best guess.
fn date(dialect: &Dialect, now: &str) -> String {
    let batch = (dialect.pick)(&UNDATED_BATCH);
    format!(
        "done_at = CASE WHEN state_at > {now} THEN {now} ELSE {{greatest}}(state_at, :undated + 1) END WHERE {batch}"
    )
}
