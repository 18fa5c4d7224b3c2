//! Stands in for `files` on Windows, which lets nobody delete or rename a file that SQLite has open.

use std::path::Path;

pub(super) enum Files {}

impl Files {
    pub(super) fn find(_: &Path, _: &Path) -> Option<Self> {
        None
    }

    pub(super) fn log_mark(&self) -> Option<i32> {
        match *self {}
    }

    pub(super) fn log_size(&self) -> u64 {
        match *self {}
    }

    pub(super) fn are_in_place(&self, _: Option<i32>) -> bool {
        match *self {}
    }
}
