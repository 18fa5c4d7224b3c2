//! Recognises an older state that a late write has left in the user's storage.
//!
//! A write that timed out or failed can still reach the user's database, at any time. So the protection
//! remembers the state of each write that it never saw finish. If the user's row shows that state after a
//! later write has finished, a read gives the later state. Any other row is read as it is.
//! `unfinished` says for how long.

use std::collections::BTreeSet;

use crate::mstudio::Instance;

/// A write that the protection never saw finish, and that a finished one has overtaken.
pub(super) struct Overtaken {
    pub(super) stale: Instance,
    pub(super) current: Instance,
}

/// What one field of the user's row says about a late write.
#[derive(PartialEq)]
enum Evidence {
    For,
    Against,
    None,
}

/// The user's `row` with what a late write has overwritten put back, or `None` if none has.
pub(super) fn undo<'a>(row: &Instance, overtaken: impl Iterator<Item = &'a Overtaken>) -> Option<Instance> {
    // Several writes may each explain a part of the row. The one that left it explains the most.
    let explanations = overtaken.filter_map(|write| write.undone_in(row));
    let (fields, undone) = explanations.max_by_key(|(fields, _)| *fields)?;
    (fields > 0).then_some(undone)
}

impl Overtaken {
    pub(super) fn has_landed_in(&self, row: &Instance) -> bool {
        self.undone_in(row).is_some_and(|(fields, _)| fields > 0)
    }

    /// How many fields this write has overwritten, and `row` with those put back. `None` if the row
    /// shows that it has not landed.
    ///
    /// Only the fields in which the two writes differ count, so edits by hand to the others stay.
    fn undone_in(&self, row: &Instance) -> Option<(usize, Instance)> {
        let Self { stale, current } = self;
        let mut undone = row.clone();
        let evidence = [
            restore(&mut undone.context, &stale.context, &current.context, |a, b| a == b, false),
            restore(&mut undone.enabled, &stale.enabled, &current.enabled, |a, b| a == b, false),
            restore(&mut undone.scopes, &stale.scopes, &current.scopes, same_scopes, row.scopes.is_empty()),
            restore(
                &mut undone.variant_key,
                &stale.variant_key,
                &current.variant_key,
                |a, b| a == b,
                row.variant_key.is_none(),
            ),
        ];
        let fields = evidence.iter().filter(|evidence| **evidence == Evidence::For).count();
        (!evidence.contains(&Evidence::Against)).then_some((fields, undone))
    }
}

/// A blank field proves nothing, since the user's storage may not keep it at all.
fn restore<T: Clone>(
    field: &mut T,
    stale: &T,
    current: &T,
    same: fn(&T, &T) -> bool,
    is_blank: bool,
) -> Evidence {
    if same(stale, current) {
        Evidence::None
    } else if same(field, stale) {
        *field = current.clone();
        Evidence::For
    } else if is_blank {
        Evidence::None
    } else {
        Evidence::Against
    }
}

/// Storage may give them back in another order.
#[allow(clippy::ptr_arg, reason = "`restore` needs the field's own type")]
fn same_scopes(a: &Vec<String>, b: &Vec<String>) -> bool {
    BTreeSet::from_iter(a) == BTreeSet::from_iter(b)
}
