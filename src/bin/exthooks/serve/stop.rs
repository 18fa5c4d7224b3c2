//! Removes the instances when `serve` is stopped.

use std::collections::HashSet;

use futures_util::{FutureExt, StreamExt, stream};
use serde_json::json;

use super::console::{Console, DELIVERIES_AT_ONCE};
use crate::{Verdict, order::Event};

/// Tries each removal once, and says whether all were acknowledged.
pub async fn remove_instances(console: &Console) -> Verdict {
    let second_stop = exthooks::stop_signal()?;
    console.output.for_people("Removing the instances. A second Ctrl-C ends at once.");
    let mut left: HashSet<String> = console.instances().into_iter().map(|instance| instance.id).collect();
    tokio::select! {
        () = remove_while_answered(console, &mut left) => {}
        () = second_stop => {}
    }
    if !left.is_empty() {
        console.output.failure(
            &format!(
                "The receiver has not confirmed {} of the removals, and may keep those instances.",
                left.len()
            ),
            json!({ "ok": false, "unconfirmedRemovals": left.len() }),
        );
    }
    Ok(left.is_empty())
}

/// Gives up on a receiver that has stopped answering, since each further batch would wait 6 seconds.
async fn remove_while_answered(console: &Console, left: &mut HashSet<String>) {
    let removals = stream::iter(console.instances()).map(|instance| {
        let removal = console.carry_out(console.order_for(Event::Removed, &instance.id, 1));
        removal.map(move |outcome| (instance, outcome))
    });
    let mut removals = removals.buffer_unordered(DELIVERIES_AT_ONCE);
    let mut unanswered_in_a_row: usize = 0;
    while unanswered_in_a_row < DELIVERIES_AT_ONCE
        && let Some((instance, outcome)) = removals.next().await
    {
        if outcome.is_acknowledged() {
            left.remove(&instance.id);
        }
        let is_answered =
            instance.loses_next_reply || outcome.attempts.iter().any(|(status, _)| status.is_some());
        unanswered_in_a_row = if is_answered { 0 } else { unanswered_in_a_row + 1 };
    }
}
