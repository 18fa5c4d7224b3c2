use std::{collections::HashSet, path::Path};

use serde::Serialize;
use serde_json::Value;

use super::{
    all_keys::AllKeys,
    error::FileError,
    kind::Kind,
    mask::{masked, masked_debug},
    node::{Layers, Node, Read},
    yaml::Document,
};
use crate::kiket::record::record;

masked_debug!(Agent, Prompt, Tool);

record! {
    /// An agent definition, in the flat or the nested form.
    ///
    /// In the nested form, its keys stand under `agent`. Many published files have the flat form instead. The
    /// same keys then stand at the root, and one `prompt` is the system message:
    ///
    /// ```yaml
    /// model_version: "1.0"
    /// id: triage
    /// name: Triage
    /// capabilities: [summarize]
    /// prompt: Summarise {{ issue.title }}.
    /// ```
    #[derive(Clone, Serialize)]
    pub struct Agent {
        /// Its ID, of `a-z`, `0-9`, `_`, `-` and `.`.
        id: String => &str,
        /// Its name.
        name: String => &str,
        /// What it does.
        description: Option<String> => Option<&str>,
        /// Its version, as written.
        version: Option<String> => Option<&str>,
        /// What it can do.
        capabilities: Vec<String> => &[String],
        /// What it takes.
        inputs: Vec<AgentField> => &[AgentField],
        /// What it gives.
        outputs: Vec<AgentField> => &[AgentField],
        /// Its prompts, in order. A single `prompt` comes first, as a system message.
        prompts: Vec<Prompt> => &[Prompt],
        /// Its tools.
        tools: Vec<Tool> => &[Tool],
        /// All its keys as in the file, secrets included. Those under `agent` are at the top too.
        #[serde(skip)]
        json: AllKeys => &Value,
    }
}

impl Agent {
    /// Reads a file. For a folder, use [`AgentSet`](super::AgentSet).
    ///
    /// # Errors
    /// If it is not a valid definition.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::read(&Document::load(path.as_ref())?)
    }

    /// Reads a file's content. `name` is for errors.
    ///
    /// # Errors
    /// If it is not a valid definition.
    pub fn parse(name: &str, content: impl AsRef<[u8]>) -> Result<Self, FileError> {
        Self::read(&Document::parse(name, content.as_ref())?)
    }

    /// The map with the agent's keys: `agent`, or in the flat form the root.
    pub(super) fn definition<'a>(root: &Node<'a>) -> Read<Node<'a>> {
        if let Some(nested) = root.get("agent")? {
            return Ok(nested);
        }
        Kind::Agent.confirm(root)?;
        match (Kind::of(root)?, root.get("prompt")?.or(root.get("prompts")?)) {
            (Kind::Agent, Some(_)) => Ok(root.clone()),
            _ => Err(root.error("must have `agent` or, in the flat form, `prompt`")),
        }
    }

    pub(super) fn read(document: &Document) -> Read<Self> {
        let root = document.root();
        let agent = Self::definition(&root)?;
        root.require("model_version")?.model_version()?;
        let id = agent.require("id")?;
        if !id.text()?.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_' | '-' | '.')) {
            return Err(id.error("may have only a-z, 0-9, `_`, `-` and `.`"));
        }
        let mut prompts = Vec::from_iter(agent.optional("prompt", Prompt::read)?);
        prompts.extend(agent.list("prompts", Prompt::read)?);
        let mut tool_ids = HashSet::new();
        Ok(Self {
            id: id.text()?,
            name: agent.require("name")?.text()?,
            description: agent.optional_text("description")?,
            version: agent.optional_text("version")?,
            capabilities: agent
                .require("capabilities")
                .and_then(|_| agent.list("capabilities", Node::text))?,
            inputs: agent.list("inputs", AgentField::read)?,
            outputs: agent.list("outputs", AgentField::read)?,
            prompts,
            tools: agent.list("tools", |node| match Tool::read(node)? {
                tool if tool_ids.insert(tool.id.clone()) => Ok(tool),
                _ => Err(node.require("id")?.error("is the ID of an earlier tool")),
            })?,
            json: Layers(agent, root).all_keys(),
        })
    }
}

record! {
    /// An input or output of an agent. A bare string is its name.
    #[derive(Clone, Debug, Serialize)]
    pub struct AgentField {
        /// Its name.
        name: String => &str,
        /// Its type, in free text. Default: `string`.
        #[serde(rename = "type")]
        type_name: String => &str,
        /// What it holds.
        description: Option<String> => Option<&str>,
        /// All its keys as in the file, such as `default` and `options`.
        #[serde(skip)]
        json: AllKeys => &Value,
    }
}

impl AgentField {
    fn read(node: &Node<'_>) -> Read<Self> {
        let node = node.short_for("name");
        Ok(Self {
            name: node.require("name")?.text()?,
            type_name: node.optional_text("type")?.unwrap_or_else(|| "string".to_owned()),
            description: node.optional_text("description")?,
            json: node.all_keys(),
        })
    }
}

record! {
    /// A message of an agent's prompt. A bare string is a system message.
    #[derive(Clone, Serialize)]
    pub struct Prompt {
        /// `system`, `user` or `assistant`.
        role: String => &str,
        /// The text, with its templates untouched.
        content: String => &str,
    }
}

impl Prompt {
    fn read(node: &Node<'_>) -> Read<Self> {
        if node.is_scalar() {
            return Ok(Self { role: "system".to_owned(), content: node.verbatim()? });
        }
        Ok(Self {
            role: node.require("role")?.one_of(&["system", "user", "assistant"])?,
            content: node.require("content")?.verbatim()?,
        })
    }
}

record! {
    /// A tool of an agent.
    #[derive(Clone, Serialize)]
    pub struct Tool {
        /// Its ID, unique in the agent.
        id: String => &str,
        /// Its type. Default: `http`.
        #[serde(rename = "type")]
        type_name: String => &str,
        /// Its free-form settings; null if it has none.
        #[serde(serialize_with = "masked")]
        config: Value => &Value,
    }
}

impl Tool {
    fn read(node: &Node<'_>) -> Read<Self> {
        Ok(Self {
            id: node.require("id")?.text()?,
            type_name: node.optional_text("type")?.unwrap_or_else(|| "http".to_owned()),
            config: node.get("config")?.map(|config| config.json()).unwrap_or_default(),
        })
    }
}
