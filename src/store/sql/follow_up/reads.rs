//! The queries on `exthooks_follow_up`.

use std::{collections::HashMap, sync::Mutex};

use super::{
    row::{COLUMNS, DATED_HOLDERS, LOST_AGAIN, NO_FAILURES},
    terms::{self, DONE, LINES, OWN_DONE, OWN_LINES, SHOWN, TABLE},
};
use crate::{
    mstudio::follow_up::{
        entry::{CLOCK_SLACK, FAILING_HORIZON, HORIZON},
        queue::Search,
    },
    store::sql::driver::{Dialect, PerDatabase, Statement},
    support::lock,
};

/// Only SQLite needs a subquery to limit one part of a union. MariaDB would make a table on disk for each.
const BEFORE_A_LIMITED_SELECT: PerDatabase = PerDatabase { sqlite: "SELECT * FROM", postgres: "", mysql: "" };

pub(super) struct Reads {
    pub(super) waiting: Statement,
    pub(super) own_claim: Statement,
    pub(super) tally: Statement,
    pub(super) other_owners: Statement,
    dialect: &'static Dialect,
    has_viewer: bool,
    /// The searches that were written so far. A worker has at most four.
    searches: Mutex<HashMap<Search, Statement>>,
}

impl Reads {
    pub(super) fn new(dialect: &'static Dialect, has_viewer: bool) -> Self {
        let waiting = format!(
            "{} WHERE due_at IS NOT NULL AND id > :id AND {SHOWN} ORDER BY id LIMIT :limit",
            select(dialect)
        );
        let other_owners =
            format!("SELECT DISTINCT extension_id FROM {TABLE} WHERE NOT {SHOWN} ORDER BY 1 LIMIT :limit");
        let own_claim = format!(
            "SELECT id FROM {TABLE} WHERE id = :id AND claim_number = :claim_number AND holder = :holder AND running"
        );
        Self {
            waiting: dialect.statement(&waiting),
            own_claim: dialect.statement(&own_claim),
            tally: dialect.statement(&tally(&terms::now(dialect))),
            other_owners: dialect.statement(&other_owners),
            dialect,
            has_viewer,
            searches: Mutex::default(),
        }
    }

    pub(super) fn upcoming(&self, search: Search) -> Statement {
        lock(&self.searches).entry(search).or_insert_with(|| self.write_search(search)).clone()
    }

    /// Reads the head of each line from one range of an index, so the cost does not grow with the table.
    fn write_search(&self, search: Search) -> Statement {
        let pick = self.dialect.pick;
        let now = terms::now(self.dialect);
        let select = select(self.dialect);
        // With the limit as a parameter, PostgreSQL would plan each search anew once the table is large.
        let limit = search.limit;
        let before = pick(&BEFORE_A_LIMITED_SELECT);
        let head =
            |rows: &str, order: &str| format!("{before} ({select} {rows} ORDER BY {order} LIMIT {limit})");
        let (lines, done, owners): (_, _, &[&str]) = match self.has_viewer {
            true => (pick(&OWN_LINES), pick(&OWN_DONE), &["extension_id = :viewer", "extension_id = ''"]),
            false => (pick(&LINES), pick(&DONE), &["TRUE"]),
        };
        let sound = "failing = FALSE";
        let failing = match search.with_suspects {
            true => "failing = TRUE".to_owned(),
            false => format!("failing = TRUE AND COALESCE(last_error, '') <> '{LOST_AGAIN}'"),
        };

        let mut heads: Vec<String> = Vec::new();
        for owner in owners {
            for standing in [sound, &failing] {
                for yields in ["FALSE", "TRUE"] {
                    heads.push(head(
                        &format!("{lines} AND {owner} AND {standing} AND yields = {yields}"),
                        "due_at",
                    ));
                }
            }
            if search.period.is_some() {
                heads.push(head(&format!("{done} AND {owner}"), "done_at"));
            }
        }
        // The ranges beyond the horizons are nearly always empty, so they need no index by owner.
        if search.with_stranded {
            for (standing, horizon) in [(sound, HORIZON), (&failing, FAILING_HORIZON)] {
                let rows =
                    format!("{{by_due_time}} WHERE {standing} AND due_at > {now} + {horizon} AND {SHOWN}");
                heads.push(head(&rows, "due_at"));
            }
            if search.period.is_some() {
                let rows = format!("{} AND done_at > {now} + {CLOCK_SLACK} AND {SHOWN}", pick(&DONE));
                heads.push(head(&rows, "done_at"));
            }
        }
        self.dialect.statement(&heads.join(" UNION ALL "))
    }
}

fn select(dialect: &Dialect) -> String {
    format!("SELECT {COLUMNS}, {} AS read_at FROM {TABLE}", terms::now(dialect))
}

/// Naming both values of `failing` lets the index of due times pass over the entries that are done.
fn tally(now: &str) -> String {
    let is_dated = format!("holder >= {} AND holder < {}", DATED_HOLDERS.start, DATED_HOLDERS.end);
    let has_failed = format!("failing OR last_error NOT IN ('{}')", NO_FAILURES.join("', '"));
    format!(
        "SELECT COUNT(*), COUNT(CASE WHEN {has_failed} THEN 1 END),
                COALESCE(MIN(CASE WHEN {is_dated} THEN holder ELSE due_at END), 0), {now}
         FROM {TABLE} {{by_due_time}} WHERE failing IN (FALSE, TRUE) AND due_at IS NOT NULL AND {SHOWN}"
    )
}
