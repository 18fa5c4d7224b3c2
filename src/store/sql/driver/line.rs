//! The order in which those who wait for the database get their turn.
//!
//! A delivery needs several turns. If it went to the back for each, all deliveries of a large burst would
//! advance in step, and miss their deadline together. So:
//!
//! 1. Deliveries that have had a turn go first, the longest-served first.
//! 2. New deliveries take turns with all other work, such as pages and follow-ups, so neither starves.
//! 3. New deliveries go in order of arrival, until the oldest has used half its time. Then the newest
//!    goes first. Otherwise a lasting overload would serve only those that are about to be cut off.
//!
//! Nobody holds a place between turns, so a delivery in a slow handler holds nobody up.

use std::{collections::BTreeMap, sync::Mutex};

use tokio::time::Instant;

use crate::support::{Ticket, lock};

pub(super) struct Line<T>(Mutex<Waiters<T>>);

/// Each is numbered in the order of joining.
struct Waiters<T> {
    begun: BTreeMap<(Instant, u64), T>,
    new: BTreeMap<u64, (Ticket, T)>,
    others: BTreeMap<u64, T>,
    joined: u64,
    is_others_turn: bool,
}

/// Dropping it leaves the line.
pub(super) struct Place<'a, T> {
    line: &'a Line<T>,
    key: Key,
}

enum Key {
    Begun((Instant, u64)),
    New(u64),
    Other(u64),
}

impl<T> Line<T> {
    /// Queues `item` for the delivery whose code is running, or else as other work.
    pub(super) fn join(&self, item: T) -> Place<'_, T> {
        let waiters = &mut *lock(&self.0);
        waiters.joined += 1;
        let number = waiters.joined;
        let key = match Ticket::current().map(|ticket| (ticket.first_served_at(), ticket)) {
            Some((Some(served_at), _)) => {
                waiters.begun.insert((served_at, number), item);
                Key::Begun((served_at, number))
            }
            Some((None, ticket)) => {
                ticket.note_queued();
                waiters.new.insert(number, (ticket, item));
                Key::New(number)
            }
            None => {
                waiters.others.insert(number, item);
                Key::Other(number)
            }
        };
        Place { line: self, key }
    }

    /// Takes out the item whose turn it is.
    pub(super) fn next(&self) -> Option<T> {
        let waiters = &mut *lock(&self.0);
        if let Some((_, item)) = waiters.begun.pop_first() {
            return Some(item);
        }
        match waiters.is_others_turn {
            true => waiters.next_other().or_else(|| waiters.next_new()),
            false => waiters.next_new().or_else(|| waiters.next_other()),
        }
    }

    pub(super) fn clear(&self) {
        let waiters = &mut *lock(&self.0);
        waiters.begun.clear();
        waiters.new.clear();
        waiters.others.clear();
    }
}

impl<T> Waiters<T> {
    fn next_new(&mut self) -> Option<T> {
        let (_, (oldest, _)) = self.new.first_key_value()?;
        let is_overloaded = oldest.has_used_half_its_time();
        let (_, (ticket, item)) = if is_overloaded { self.new.pop_last() } else { self.new.pop_first() }?;
        ticket.note_served();
        self.is_others_turn = true;
        Some(item)
    }

    fn next_other(&mut self) -> Option<T> {
        let (_, item) = self.others.pop_first()?;
        self.is_others_turn = false;
        Some(item)
    }
}

impl<T> Default for Line<T> {
    fn default() -> Self {
        Self(Mutex::new(Waiters {
            begun: BTreeMap::new(),
            new: BTreeMap::new(),
            others: BTreeMap::new(),
            joined: 0,
            is_others_turn: false,
        }))
    }
}

impl<T> Drop for Place<'_, T> {
    fn drop(&mut self) {
        let waiters = &mut *lock(&self.line.0);
        match &self.key {
            Key::Begun(key) => drop(waiters.begun.remove(key)),
            Key::New(number) => drop(waiters.new.remove(number)),
            Key::Other(number) => drop(waiters.others.remove(number)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{iter::from_fn, time::Duration};

    use tokio::time::advance;

    use super::*;

    const DEADLINE: Duration = Duration::from_secs(4);

    async fn join<'a>(
        line: &'a Line<&'static str>,
        ticket: &Ticket,
        name: &'static str,
    ) -> Place<'a, &'static str> {
        ticket.clone().carried_by(async { line.join(name) }).await
    }

    fn order(line: &Line<&str>) -> String {
        from_fn(|| line.next()).collect::<Vec<_>>().join(" ")
    }

    #[tokio::test(start_paused = true)]
    async fn deliveries_that_have_begun_go_first_in_the_order_of_their_first_turn() {
        let line = Line::default();
        let [first, second, new] = [(); 3].map(|()| Ticket::new(DEADLINE));
        for ticket in [&first, &second] {
            let _place = join(&line, ticket, "claim").await;
            assert_eq!(order(&line), "claim");
            advance(Duration::from_millis(1)).await;
        }
        let _places = [
            line.join("page"),
            join(&line, &new, "new").await,
            join(&line, &second, "second").await,
            join(&line, &first, "first").await,
        ];
        assert_eq!(order(&line), "first second page new");
    }

    #[tokio::test(start_paused = true)]
    async fn new_deliveries_and_other_work_take_turns() {
        let line = Line::default();
        let mut places = Vec::from(["x", "y", "z"].map(|name| line.join(name)));
        for name in ["a", "b"] {
            places.push(join(&line, &Ticket::new(DEADLINE), name).await);
        }
        assert_eq!(order(&line), "a x b y z");
    }

    #[tokio::test(start_paused = true)]
    async fn the_newest_goes_first_while_the_oldest_has_used_half_its_time() {
        let line = Line::default();
        let mut places = Vec::new();
        for name in ["a", "b", "c", "d", "e"] {
            advance(DEADLINE / 8).await;
            places.push(join(&line, &Ticket::new(DEADLINE), name).await);
        }
        assert_eq!(line.next(), Some("e"));
        drop(places.remove(0));
        assert_eq!(order(&line), "b c d");
    }

    #[tokio::test(start_paused = true)]
    async fn whoever_gives_up_leaves_nothing_behind() {
        let (line, begun, new) = (Line::default(), Ticket::new(DEADLINE), Ticket::new(DEADLINE));
        begun.note_served();
        drop([line.join("page"), join(&line, &begun, "begun").await, join(&line, &new, "new").await]);
        assert_eq!(line.next(), None);
        assert!(new.has_only_queued() && !begun.has_only_queued());
    }
}
