use std::{
    collections::BTreeMap,
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use super::{
    Agent,
    error::{FileError, Place},
    yaml::Document,
};
use crate::support::lock;

const MAX_FILES: usize = 1000;

type Agents = BTreeMap<String, Arc<Agent>>;

/// The agent definitions of a file or folder. Clones share them, and see a reload.
///
/// ```
/// use exthooks::{BoxError, kiket::config::AgentSet};
///
/// fn list_agents() -> Result<(), BoxError> {
///     for agent in AgentSet::load(".")?.all() {
///         println!("{} has {} prompts", agent.name(), agent.prompts().len());
///     }
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug)]
pub struct AgentSet {
    path: PathBuf,
    agents: Arc<Mutex<Agents>>,
}

impl AgentSet {
    /// Reads one file, or a project's `agents` and `.kiket/agents`, or, if a folder has neither,
    /// its own `.yaml` and `.yml` files.
    ///
    /// # Errors
    /// If a definition is invalid, two have one ID, or there are over 1000.
    pub fn load(path: impl Into<PathBuf>) -> Result<Self, FileError> {
        let set = Self { path: path.into(), agents: Arc::default() };
        set.reload()?;
        Ok(set)
    }

    /// Reads the files again. This blocks.
    ///
    /// # Errors
    /// As for [`load`](Self::load). The earlier definitions then stay, all of them.
    pub fn reload(&self) -> Result<(), FileError> {
        let place = Place::new(self.path.display(), None);
        let files = files(&self.path).map_err(|error| place.error(format!("cannot be read: {error}")))?;
        let mut agents = Agents::new();
        for file in files {
            let document = Document::load(&file)?;
            let agent = Agent::read(&document)?;
            if agents.insert(agent.id().to_owned(), Arc::new(agent)).is_some() {
                let id = Agent::definition(&document.root())?.require("id")?;
                return Err(id.error("is the ID of an agent in another file"));
            }
        }
        *lock(&self.agents) = agents;
        Ok(())
    }

    /// The agent with this ID.
    pub fn get(&self, id: &str) -> Option<Arc<Agent>> {
        lock(&self.agents).get(id).cloned()
    }

    /// All agents, by ID.
    pub fn all(&self) -> Vec<Arc<Agent>> {
        lock(&self.agents).values().cloned().collect()
    }
}

fn files(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut folders = vec![path.join("agents"), path.join(".kiket/agents")];
    folders.retain(|folder| folder.is_dir());
    if folders.is_empty() {
        folders.push(path.to_owned());
    }
    let mut files = Vec::new();
    for folder in folders {
        for entry in fs::read_dir(folder)? {
            files.extend(Some(entry?.path()).filter(|file| is_definition(file)));
            if files.len() > MAX_FILES {
                return Err(io::Error::other(format!("it has over {MAX_FILES} definitions")));
            }
        }
    }
    files.sort();
    Ok(files)
}

/// Skips hidden files, which editors and archivers leave beside the real ones.
fn is_definition(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    !name.starts_with('.') && (name.ends_with(".yaml") || name.ends_with(".yml")) && file.is_file()
}
