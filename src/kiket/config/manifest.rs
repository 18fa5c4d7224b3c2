use std::{collections::BTreeMap, path::Path, time::Duration};

use serde::Serialize;
use serde_json::{Value, json};

use super::{
    OAuthProvider, OAuthRequirement, Setting,
    error::{FileError, Place},
    kind::Kind,
    mask::masked,
    node::{Node, Read},
    reference::Template,
    yaml::Document,
};
use crate::{
    kiket::{environment::Environment, record::record},
    support::{ConfigError, Secret},
};

const FILE_NAMES: [&str; 4] = ["extension.yaml", "extension.yml", "manifest.yaml", "manifest.yml"];
const FREE_FORM_KEYS: [&str; 4] = ["output_fields", "custom_data", "contributes", "setup"];

record! {
    /// An extension's manifest, in the flat or the nested form.
    ///
    /// References to the environment are resolved when a receiver is built, not here.
    #[derive(Clone, Debug, Serialize)]
    pub struct Manifest {
        /// The extension's ID.
        id: String => &str,
        /// Its name.
        name: Option<String> => Option<&str>,
        /// Its version, as written.
        version: Option<String> => Option<&str>,
        /// How Kiket calls it.
        callback: Option<Callback> => Option<&Callback>,
        /// What `settings`, `configuration`, `secrets` and `secret_keys` declare.
        #[serde(skip)]
        settings: Vec<Setting> => &[Setting],
        /// `activationEvents`
        activation_events: Vec<String> => &[String],
        /// `permissions`
        permissions: Vec<String> => &[String],
        /// `capabilities`
        capabilities: Vec<String> => &[String],
        /// `hooks`
        hooks: Vec<Hook> => &[Hook],
        /// The OAuth provider that it is.
        oauth_provider: Option<OAuthProvider> => Option<&OAuthProvider>,
        /// The OAuth provider that it needs.
        oauth_requirement: Option<OAuthRequirement> => Option<&OAuthRequirement>,
        ;
        #[serde(flatten, serialize_with = "masked")]
        sections: BTreeMap<&'static str, Value>,
        #[serde(skip)]
        delivery_secret: Option<Template>,
    }
}

impl Manifest {
    /// Reads a file. Given a folder, it takes the first of `extension.yaml`, `extension.yml`,
    /// `manifest.yaml` and `manifest.yml` there, or else in its `.kiket`.
    ///
    /// # Errors
    /// If there is none, or it is not a valid manifest.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        if !path.is_dir() {
            return Self::read(&Document::load(path)?);
        }
        let mut candidates =
            ["", ".kiket"].into_iter().flat_map(|folder| FILE_NAMES.map(|name| path.join(folder).join(name)));
        let missing = || {
            Place::new(path.display(), None)
                .error("has no extension.yaml, manifest.yaml or .kiket/manifest.yaml")
        };
        Self::load(candidates.find(|file| file.is_file()).ok_or_else(missing)?)
    }

    /// Reads a file's content. `name` is for errors.
    ///
    /// # Errors
    /// If it is not a valid manifest.
    pub fn parse(name: &str, content: impl AsRef<[u8]>) -> Result<Self, FileError> {
        Self::read(&Document::parse(name, content.as_ref())?)
    }

    /// One of the free-form sections `output_fields`, `custom_data`, `contributes` and `setup`.
    pub fn section(&self, name: &str) -> Option<&Value> {
        self.sections.get(name)
    }

    pub(super) fn read(document: &Document) -> Read<Self> {
        let root = document.root();
        Kind::Manifest.confirm(&root)?;
        root.optional("model_version", Node::model_version)?;
        let top = Top { extension: root.get("extension")?.unwrap_or(root.clone()), root };
        let callback = top.callback()?;
        let secret = callback.as_ref().map(|callback| callback.get("secret")).transpose()?.flatten();
        let mut sections = BTreeMap::new();
        for name in FREE_FORM_KEYS {
            sections.extend(top.holding(name)?.get(name)?.map(|section| (name, section.json())));
        }
        Ok(Self {
            id: top.holding("id")?.require("id")?.text()?,
            name: top.holding("name")?.optional_text("name")?,
            version: top.holding("version")?.optional_text("version")?,
            callback: callback.as_ref().map(Callback::read).transpose()?,
            delivery_secret: top
                .get("delivery_secret")?
                .or(secret)
                .as_ref()
                .map(Template::read_key)
                .transpose()?,
            settings: top.settings(callback.as_ref())?,
            activation_events: top.list("activationEvents", Node::text)?,
            permissions: top.list("permissions", Node::text)?,
            capabilities: top.list("capabilities", Node::text)?,
            hooks: top.list("hooks", Hook::read)?,
            oauth_provider: top.oauth("provides", OAuthProvider::read)?,
            oauth_requirement: top.oauth("requires", OAuthRequirement::read)?,
            sections,
        })
    }

    pub(super) fn summary(&self) -> Value {
        let mut summary = json!(self);
        summary["delivery_secret"] = self.delivery_secret.as_ref().map(|secret| secret.describe(true)).into();
        summary["settings"] = self.settings.iter().map(Setting::summary).collect();
        summary
    }

    pub(in crate::kiket) fn delivery_secret(
        &self,
        environment: &Environment,
    ) -> Option<Result<Secret, ConfigError>> {
        Some(
            self.delivery_secret
                .as_ref()?
                .resolve(environment)
                .map_err(|error| ConfigError::new("manifest", error.to_string())),
        )
    }

    pub(in crate::kiket) fn longest_timeout(&self) -> Option<Duration> {
        let timeouts =
            self.hooks.iter().map(Hook::timeout_ms).chain(self.callback().map(Callback::timeout_ms));
        timeouts
            .flatten()
            .max()
            .filter(|longest| *longest > 0)
            .map(|longest| Duration::from_millis(longest.into()))
    }
}

/// The two places where a key may stand. In the flat form they are the same.
struct Top<'a> {
    extension: Node<'a>,
    root: Node<'a>,
}

impl<'a> Top<'a> {
    fn holding(&self, name: &str) -> Read<&Node<'a>> {
        Ok(if self.extension.get(name)?.is_none() && self.root.get(name)?.is_some() {
            &self.root
        } else {
            &self.extension
        })
    }

    fn get(&self, name: &str) -> Read<Option<Node<'a>>> {
        self.holding(name)?.get(name)
    }

    fn list<T>(&self, name: &str, read: impl FnMut(&Node<'a>) -> Read<T>) -> Read<Vec<T>> {
        self.holding(name)?.list(name, read)
    }

    fn oauth<T>(&self, name: &str, read: impl FnOnce(&Node<'a>) -> Read<T>) -> Read<Option<T>> {
        self.get(name)?
            .filter(Node::is_map)
            .map_or(Ok(None), |section| section.optional("oauth_provider", read))
    }

    /// `delivery: http` names the transport. Only as a map does `delivery` hold anything.
    fn callback(&self) -> Read<Option<Node<'a>>> {
        for holder in [&self.extension, &self.root] {
            let nested = holder
                .get("delivery")?
                .filter(Node::is_map)
                .map(|delivery| delivery.get("callback"))
                .transpose()?;
            if let Some(callback) = holder.get("callback")?.or(nested.flatten()) {
                return Ok(Some(callback));
            }
        }
        Ok(None)
    }

    fn settings(&self, callback: Option<&Node<'a>>) -> Read<Vec<Setting>> {
        let mut declared = self.list("settings", |node| Setting::read_listed(node, false))?;
        if let Some(configuration) = self.get("configuration")? {
            declared.extend(read_configuration(&configuration)?);
        }
        declared.extend(self.list("secrets", |node| Setting::read_listed(node, true))?);
        if let Some(callback) = callback {
            declared.extend(callback.list("secret_keys", |node| Setting::read_listed(node, true))?);
        }

        let (mut settings, mut positions): (Vec<Setting>, _) = (Vec::new(), BTreeMap::new());
        for setting in declared {
            let position = *positions.entry(setting.key().to_owned()).or_insert(settings.len());
            match settings.get_mut(position) {
                Some(earlier) => earlier.absorb(setting),
                None => settings.push(setting),
            }
        }
        Ok(settings)
    }
}

fn read_configuration(configuration: &Node<'_>) -> Read<Vec<Setting>> {
    if configuration.is_list() {
        return configuration.items()?.iter().map(|node| Setting::read_listed(node, false)).collect();
    }
    // A setting that happens to be called `properties` has text such as its `type` right below it.
    let holds_settings = |node: &Node<'_>| {
        node.entries().is_ok_and(|entries| entries.iter().all(|(_, value)| !value.is_scalar()))
    };
    let fields = configuration.get("properties")?.filter(holds_settings).unwrap_or(configuration.clone());
    fields.entries()?.iter().map(|(key, node)| Setting::read((*key).to_owned(), node, false)).collect()
}

record! {
    /// How Kiket calls an extension.
    #[derive(Clone, Debug, Serialize)]
    pub struct Callback {
        /// The URL, as written.
        url: Option<String> => Option<&str>,
        /// How long Kiket waits, in milliseconds.
        timeout_ms: Option<u32> => Option<u32>,
        /// Whether a failure halts the workflow. True unless the manifest says otherwise.
        #[serde(rename = "required")]
        is_required: bool => bool,
        /// The secrets that Kiket sends beside those declared in the configuration.
        secret_keys: Vec<String> => &[String],
        /// The name of the secret that holds the mTLS certificate.
        mtls_certificate_key: Option<String> => Option<&str>,
        /// The name of the secret that holds the mTLS private key.
        mtls_private_key_key: Option<String> => Option<&str>,
    }
}

impl Callback {
    fn read(node: &Node<'_>) -> Read<Self> {
        let mtls = |name: &str| node.optional("mtls", |mtls| mtls.require(name)?.text());
        Ok(Self {
            url: node.optional_text("url")?,
            timeout_ms: node.optional("timeout", Node::whole_number)?,
            is_required: node.optional("required", Node::flag)?.unwrap_or(true),
            secret_keys: node.list("secret_keys", Node::text)?,
            mtls_certificate_key: mtls("certificate_key")?,
            mtls_private_key_key: mtls("private_key_key")?,
        })
    }
}

record! {
    /// An event that an extension asks for.
    #[derive(Clone, Debug, Default, Serialize)]
    pub struct Hook {
        /// The event.
        event: String => &str,
        /// How long Kiket waits, in milliseconds.
        timeout_ms: Option<u32> => Option<u32>,
        /// How often it tries again.
        retries: Option<u32> => Option<u32>,
        /// Where it calls, if not at the callback's URL.
        endpoint: Option<String> => Option<&str>,
    }
}

impl Hook {
    fn read(node: &Node<'_>) -> Read<Self> {
        if node.is_scalar() {
            return Ok(Self { event: node.text()?, ..Self::default() });
        }
        Ok(Self {
            event: node.require("event")?.text()?,
            timeout_ms: node.optional("timeout", Node::whole_number)?,
            retries: node.optional("retries", Node::whole_number)?,
            endpoint: node.optional_text("endpoint")?,
        })
    }
}
