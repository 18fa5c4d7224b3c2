//! The file of `serve --state`.

use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use exthooks::testing::{
    LocalStudio,
    controls::{self, SavedState},
};
use serde_json::{Value, json};

use super::MAX_INSTANCES;
use crate::{
    json_file::{self, Expected},
    output::Output,
};

const MAX_MEBIBYTES: usize = 64;
const EXPECTED: Expected =
    Expected { opening: '{', name: "object", example: "`serve` writes", max_mebibytes: MAX_MEBIBYTES };
const REMEDY: &str = "Mend it, or delete it to start with new instances";

pub struct StateFile {
    path: PathBuf,
    /// Why the last change is not in the file.
    failure: Mutex<Option<String>>,
    /// A file of its own, since each write replaces the other. The system unlocks it even after a crash.
    _lock: File,
}

impl StateFile {
    /// Fills `studio` from the file if there is one, and from then on writes each change there.
    pub fn open(path: &Path, studio: &LocalStudio, url: &str, output: Output) -> Result<Arc<Self>, String> {
        let named = |problem: String| format!("--state {}: {problem}", path.display());
        let file = Arc::new(Self::lock(path).map_err(named)?);
        if file.path.exists() {
            file.restore(studio, url).map_err(named)?;
        }
        let writer = file.clone();
        SavedState::follow(studio, move |state| writer.save(state, output));
        if file.failure().is_some() {
            return Err(named("cannot be written: choose another place".to_owned()));
        }
        let count = controls::count_instances(studio);
        output.record(
            &format!("State:    {} (instances: {count})", file.path.display()),
            json!({ "stateFile": file.path.to_string_lossy(), "instances": count }),
        );
        Ok(file)
    }

    pub fn failure(&self) -> Option<String> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn lock(path: &Path) -> Result<Self, String> {
        // A write would replace a link, and leave its target behind.
        let path = fs::canonicalize(path)
            .or_else(|_| std::path::absolute(path))
            .map_err(|error| error.to_string())?;
        if path.exists() && !path.is_file() {
            return Err("is not a plain file: name one, such as mstudio.json".to_owned());
        }
        // Appending empties no file of the user's that happens to have this name.
        let opened =
            File::options().create(true).append(true).read(true).open(path.with_added_extension("lock"));
        let lock = opened.map_err(|error| match error.kind() {
            ErrorKind::NotFound => "its folder does not exist: create that first".to_owned(),
            _ => format!("its folder cannot be written: {error}"),
        })?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path, failure: Mutex::default(), _lock: lock }),
            Err(TryLockError::WouldBlock) => {
                Err("another `serve` is using it: stop that, or name another file".to_owned())
            }
            Err(TryLockError::Error(error)) => Err(format!("cannot be locked: {error}")),
        }
    }

    fn restore(&self, studio: &LocalStudio, url: &str) -> Result<(), String> {
        let damaged = |cause: String| format!("is damaged: {cause}. {REMEDY}");
        let text =
            json_file::read(&self.path, &EXPECTED).map_err(|problem| format!("{problem}. {REMEDY}"))?;
        // The version comes first, since a later one may have any fields.
        let whole: Value = serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))?;
        match whole["version"].as_u64() {
            Some(SavedState::VERSION) => {}
            Some(later) if later > SavedState::VERSION => {
                return Err(format!(
                    "has version {later}, from a later exthooks: upgrade, or name another file"
                ));
            }
            _ => return Err("has no version that `serve` writes: mend it, or name another file".to_owned()),
        }
        let state: SavedState =
            serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(&text))
                .map_err(|error| damaged(without_secrets(&error)))?;
        if !state.extension_id.eq_ignore_ascii_case(&studio.extension_id()) {
            let owner = &state.extension_id;
            return Err(format!("belongs to --extension-id {owner}: pass that, or name another file"));
        }
        state.restore(studio, url).map_err(damaged)?;
        if controls::count_instances(studio) > MAX_INSTANCES {
            return Err(damaged(format!("it is over the limit of {MAX_INSTANCES} instances")));
        }
        Ok(())
    }

    fn save(&self, state: &SavedState, output: Output) {
        let failure = self
            .write(state)
            .err()
            .map(|error| format!("the state is not saved in {}: {error}", self.path.display()));
        if let Some(failure) = &failure {
            output.failure(&format!("error: {failure}"), json!({ "ok": false, "error": failure }));
        }
        *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = failure;
    }

    /// Whole or not at all: a finished copy, which only its owner may read, takes the file's place.
    fn write(&self, state: &SavedState) -> io::Result<()> {
        let mut text = serde_json::to_vec_pretty(state)?;
        text.push(b'\n');
        if text.len() > MAX_MEBIBYTES << 20 {
            return Err(io::Error::other(format!("it would be over the limit of {MAX_MEBIBYTES} MiB")));
        }
        let (folder, name) =
            self.path.parent().zip(self.path.file_name()).ok_or(ErrorKind::InvalidFilename)?;
        let mut copy = tempfile::Builder::new().prefix(name).suffix(".new").tempfile_in(folder)?;
        copy.write_all(&text)?;
        copy.as_file().sync_all()?;
        copy.persist(&self.path)?;
        Ok(())
    }
}

/// serde quotes a value of the wrong type.
fn without_secrets(error: &serde_path_to_error::Error<serde_json::Error>) -> String {
    let (place, line) = (error.path().to_string(), error.inner().line());
    match place.contains("secrets") || place == "contributorToken" {
        true => format!("{place}: has the wrong type at line {line}"),
        false => error.to_string(),
    }
}
