//! Read Kiket's YAML files: an extension's [`Manifest`], and agents.
//!
//! The [manual](crate::manual::kiket_files) has examples. [`Manifest`] and [`Agent`] say which forms are
//! accepted, and [`inspect`] says which secrets are hidden.
//!
//! # Keys without a getter
//! [`Manifest`], [`Setting`], [`Hook`], [`OAuthProvider`], [`Agent`] and [`AgentField`] have a method `json`,
//! which gives all their keys as they are in the file. Examples are `setting.json()["min"]` and
//! `agent.json()["human_in_loop"]`. Secrets are not hidden there, and references are not replaced. For an
//! item that is written as a bare name, `json` gives null.
//!
//! # How YAML is read
//! - A file may be UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends. Other
//!   encodings are refused.
//! - Quotes make no difference. `"5000"` is a number where one is wanted, and the version `1.10` stays
//!   `1.10`. Only the free-form parts, such as `json()` and a tool's `config`, keep YAML's own types.
//! - Custom tags, such as `!env`, are refused.
//! - If a key is repeated, the last one counts. [`inspect`] and `exthooks kiket validate` warn of it.
//!
//! | What | Limit |
//! |---|---|
//! | A file | 1 MiB |
//! | A key | 256 bytes |
//! | The content, with every alias expanded | 32 levels, 50,000 nodes and 4 MiB of text |
//! | All of YAML's anchors together | 1,000,000 nodes and 64 MiB of text |
//!
//! For the last limit, a list or map counts as two nodes, and what is inside several anchors counts once
//! for each. The costliest file that was tried within these limits took `exthooks kiket validate` 138 MiB
//! of memory, in a debug build on Linux.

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
/// # What is hidden
/// - The value of a declared secret, wherever its name stands. `secret: true`, `type: password` and the
///   `secrets` list declare one.
/// - A value under a name that suggests a secret, such as `API_TOKEN`, `clientSecret` or `SMTP_PASS`. That
///   includes a setting's default.
/// - A URL's login and its secret parameters, as in `https://user:…@host/?token=…&sig=…`.
/// - What a text assigns to such a name, as in `Password=…;`, `${DB_PASSWORD:-…}`, `{"token": "…"}`,
///   `X-Api-Key: …` and `Bearer …`.
///
/// Titles, labels, the names of keys and references stay visible. So do amounts and descriptions, such as
/// `maxTokens: 600` and `tokenType`. **A secret under an innocent name, or in a URL's path, is shown.**
///
/// The `Debug` of this module's types hides the same values. Getters and `Serialize` are no such safeguard.
///
/// # How the two kinds are told apart
/// | The file has, at its root | It is |
/// |---|---|
/// | `agent`, `prompt` or another key that only agents have | an agent definition |
/// | `extension`, `callback`, `settings` or another key that only manifests have | a manifest |
/// | an `id`, and beside it only keys such as `name` and `version` | a manifest |
/// | keys of both kinds, or none of the above | an error that says so |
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
