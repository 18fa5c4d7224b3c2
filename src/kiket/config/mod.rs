//! Read Kiket's YAML files: an extension's [`Manifest`], and agents.
//!
//! The [manual](crate::manual::kiket_files) says which forms are accepted, and how secrets are masked.

// `yaml` parses a file into the tree that `node` reads, and `kind` tells what the file is. `manifest`
// and `agent` build the public types. `reference` and `settings` later fill in the environment.

mod agent;
mod agent_set;
mod all_keys;
mod callback;
mod error;
mod kind;
mod manifest;
mod mask;
mod node;
mod oauth;
mod reference;
mod setting;
mod settings;
mod yaml;

use std::{collections::BTreeSet, path::Path};

pub use agent::{Agent, AgentField, Prompt, Tool};
pub use agent_set::AgentSet;
pub use callback::{Callback, Hook};
pub use error::FileError;
use kind::Kind;
pub use manifest::Manifest;
pub use oauth::{OAuthProvider, OAuthRequirement, OAuthScope};
use serde_json::{Value, json};
pub use setting::Setting;
pub use settings::Settings;

/// Reads a manifest or an agent definition, whichever the file is, and says what it read.
///
/// Keys without a getter of their own are under `other`. It needs no environment variables and hides
/// what is, or looks like, a secret. The result is for people: its shape may change.
///
/// # Errors
/// If the file is neither, could be both, or breaks a rule of its kind.
pub fn inspect(path: impl AsRef<Path>) -> Result<Value, FileError> {
    let document = yaml::Document::load(path.as_ref())?;
    let other = |secrets: BTreeSet<&str>| document.root().rest(|all| mask::mask(all, &secrets));
    // The parts are moved in, since `json!` would copy each.
    let mut read = json!({});
    match Kind::of(&document.root())? {
        Kind::Agent => {
            read["agent"] = json!(Agent::read(&document)?);
            read["other"] = other(BTreeSet::new());
        }
        Kind::Manifest => {
            let manifest = Manifest::read(&document)?;
            read["manifest"] = manifest.summary();
            read["other"] = other(manifest.secret_names());
        }
    }
    mask::mask_inside_texts(&mut read);
    read["warnings"] = json!(document.warnings);
    Ok(read)
}
