//! Tells manifests from agent definitions. Their flat forms share `id`, `name` and `capabilities`,
//! so it takes a key that only one kind has.

use super::node::{Node, Read};

const AGENT_KEYS: &str = "agent prompt prompts human_in_loop confidence_threshold";
const MANIFEST_KEYS: &str = "extension callback delivery delivery_secret settings configuration secrets hooks \
    activationEvents permissions provides requires contributes setup output_fields custom_data";
/// The smallest manifests have an `id` and no other keys than these.
const HEADING_KEYS: &str =
    "model_version api_version id name version description author homepage sdk assets hosting";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Agent,
    Manifest,
}

impl Kind {
    /// The kind of a file that nobody has named. In doubt it is an error.
    pub(super) fn of(root: &Node<'_>) -> Read<Self> {
        let is_heading = |key| HEADING_KEYS.split(' ').any(|known| known == key);
        let is_bare = root.get("id")?.is_some() && root.entries()?.iter().all(|(key, _)| is_heading(*key));
        match telling_keys(root)? {
            (Some(_), None) => Ok(Self::Agent),
            (None, Some(_)) => Ok(Self::Manifest),
            (None, None) if is_bare => Ok(Self::Manifest),
            (Some(agent), Some(manifest)) => Err(root.error(format!(
                "could be both an agent definition, for its `{agent}`, and a manifest, for its `{manifest}`: \
                 keep each in a file of its own"
            ))),
            (None, None) => Err(root.error(
                "is neither an agent definition, which has `agent` or `prompt`, nor clearly a manifest, \
                 which has a key such as `extension`, `callback` or `settings`",
            )),
        }
    }

    /// Where the caller has named the kind, refuses only a file that is plainly of the other.
    pub(super) fn confirm(self, root: &Node<'_>) -> Read<()> {
        match (self, telling_keys(root)?) {
            (Self::Agent, (None, Some(_))) => Err(root.error("is a manifest, not an agent definition")),
            (Self::Manifest, (Some(_), None)) => Err(root.error("is an agent definition, not a manifest")),
            _ => Ok(()),
        }
    }
}

/// A key that only agent definitions have, and one that only manifests have.
fn telling_keys(root: &Node<'_>) -> Read<(Option<&'static str>, Option<&'static str>)> {
    if let Some(version) = root.get("apiVersion")? {
        return Err(version.error("marks Kiket's adapter format, which is not supported"));
    }
    let entries = root.entries()?;
    let find = |keys: &'static str| keys.split(' ').find(|key| entries.iter().any(|(name, _)| name == key));
    Ok((find(AGENT_KEYS), find(MANIFEST_KEYS)))
}
