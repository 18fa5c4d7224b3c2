//! Notices that a database's files are no longer the ones that are open.
//!
//! In WAL mode SQLite goes on writing to a file that was deleted or replaced, and reports success.

use std::{
    fs::File,
    hash::{DefaultHasher, Hash, Hasher},
    io,
    ops::Range,
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicU32, Ordering::SeqCst},
    },
};

use crate::support::lock;

/// Device and inode.
type Identity = (u64, u64);

/// Places in the header of SQLite's file format.
const WRITE_VERSION: usize = 18;
const SCHEMA_CHANGES: usize = 40;
/// Always zero in a plain header.
const RESERVED: Range<usize> = 72..92;
const WAL_VERSION: u8 = 2;

pub(super) struct Files {
    identity: Identity,
    /// SQLite's name for the file, and the program's, which may lead there through a link.
    names: Vec<PathBuf>,
    logs: [PathBuf; 2],
    file: Arc<File>,
    /// An encrypted file's header, such as SQLCipher's, changes at random and so tells nothing.
    is_encrypted: OnceLock<bool>,
    most_schema_changes: AtomicU32,
}

impl Files {
    /// `None` for a database that has no file.
    pub(super) fn find(path: &Path, given: &Path) -> Option<Self> {
        let identity = identify(path)?;
        let mut names = vec![path.to_owned()];
        names.extend(std::path::absolute(given).ok().filter(|given| identify(given) == Some(identity)));
        names.dedup();
        Some(Self {
            identity,
            names,
            logs: ["wal", "shm"].map(|ending| format!("{}-{ending}", path.display()).into()),
            file: open_for_good(path, identity).ok()?,
            is_encrypted: OnceLock::new(),
            most_schema_changes: AtomicU32::new(0),
        })
    }

    /// Stands for the log's files as they are now, and is never 0. `None` if there is no log.
    pub(super) fn log_mark(&self) -> Option<i32> {
        let [log, index] = &self.logs;
        let mut hasher = DefaultHasher::new();
        (identify(log)?, identify(index)).hash(&mut hasher);
        Some((hasher.finish() >> 33) as i32 | 1)
    }

    pub(super) fn log_size(&self) -> u64 {
        self.logs[0].metadata().map_or(0, |log| log.len())
    }

    /// `log_mark` is that of the connection's log, if it has one.
    pub(super) fn are_in_place(&self, log_mark: Option<i32>) -> bool {
        if self.names.iter().any(|name| identify(name) != Some(self.identity)) {
            return false;
        }
        // Without a log, SQLite itself notices new contents.
        log_mark.is_none() || (self.log_mark() == log_mark && !self.was_overwritten())
    }

    /// `cp` keeps the inode. But a copy from `VACUUM INTO` is not in WAL mode, and one from `.backup`
    /// counts the changes of its schema from the start.
    fn was_overwritten(&self) -> bool {
        let seen_before = self.most_schema_changes.load(SeqCst);
        let Some(header) = read_header(&self.file) else { return true };
        if *self.is_encrypted.get_or_init(|| header[RESERVED].iter().any(|byte| *byte != 0)) {
            return false;
        }
        let schema_changes = u32::from_be_bytes(std::array::from_fn(|byte| header[SCHEMA_CHANGES + byte]));
        self.most_schema_changes.fetch_max(schema_changes, SeqCst);
        header[WRITE_VERSION] != WAL_VERSION || schema_changes < seen_before
    }
}

/// `None` if the file is too short to have one.
fn read_header(file: &File) -> Option<[u8; RESERVED.end]> {
    let mut header = [0; RESERVED.end];
    file.read_exact_at(&mut header, 0).ok()?;
    Some(header)
}

fn identify(path: &Path) -> Option<Identity> {
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

/// Closing a file drops all locks that the process has on it, SQLite's too. So each is opened once,
/// and closed only after it has been deleted.
fn open_for_good(path: &Path, identity: Identity) -> io::Result<Arc<File>> {
    static OPEN: Mutex<Vec<(Identity, Arc<File>)>> = Mutex::new(Vec::new());

    let mut open = lock(&OPEN);
    open.retain(|(_, file)| !file.metadata().is_ok_and(|file| file.nlink() == 0));
    if let Some((_, file)) = open.iter().find(|(known, _)| *known == identity) {
        return Ok(file.clone());
    }
    let file = Arc::new(File::open(path)?);
    open.push((identity, file.clone()));
    Ok(file)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// SQLCipher encrypts the whole header, or all but a start that the program chooses.
    #[test]
    fn an_encrypted_file_is_watched_by_its_identity_alone() {
        for plain_bytes in [0, 32] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("db");
            let mut rng = fastrand::Rng::with_seed(1);
            let mut write_first_page = || {
                let mut page = [WAL_VERSION; 512];
                rng.fill(&mut page[plain_bytes..]);
                fs::write(&path, page).unwrap();
            };
            write_first_page();
            fs::write(folder.path().join("db-wal"), "").unwrap();
            let files = Files::find(&path, &path).unwrap();
            let log_mark = Some(files.log_mark().unwrap());
            for _ in 0..20 {
                write_first_page();
                assert!(files.are_in_place(log_mark));
            }
            fs::remove_file(&path).unwrap();
            assert!(!files.are_in_place(log_mark));
        }
    }
}
