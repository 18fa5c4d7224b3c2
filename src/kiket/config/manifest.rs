use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    path::Path,
};

use serde::Serialize;
use serde_json::{Value, json};

use super::{
    Callback, Hook, OAuthProvider, OAuthRequirement, Setting,
    all_keys::AllKeys,
    error::{FileError, Place},
    kind::Kind,
    mask::{debug, mask, masked},
    node::{Layers, Node, Read},
    reference::Template,
    yaml::Document,
};
use crate::{
    kiket::{environment::Environment, record::record},
    support::Secret,
};

const FILE_NAMES: [&str; 4] = ["extension.yaml", "extension.yml", "manifest.yaml", "manifest.yml"];
const FREE_FORM_KEYS: [&str; 4] = ["output_fields", "custom_data", "contributes", "setup"];

record! {
    /// An extension's manifest, in the flat or the nested form.
    ///
    /// References to the environment are resolved when a receiver is built, not here.
    ///
    /// # Forms
    /// Any key may stand at the root or under `extension`. If it stands in both places, the one under
    /// `extension` counts. Kiket's newer manifests, which have the key `apiVersion`, are refused.
    ///
    /// | The file has | It is read as |
    /// |---|---|
    /// | `id`, `delivery_secret` and a list `settings` | the ID, the callback's secret and the settings |
    /// | `delivery.callback`, or a `delivery` with `url` and `timeout` | `callback` |
    /// | `configuration.properties`, or a list `configuration.fields` | the settings |
    /// | a hook with `url` | its `endpoint` |
    ///
    /// # References to the environment
    /// The callback's secret and a [setting's default](Setting) can name an environment variable. Write
    /// `env.NAME`, `env:NAME`, `${NAME}` or `${NAME:-fallback}`. If the variable is unset or empty and has no
    /// fallback, building the receiver fails.
    ///
    /// Anyone could guess a variable's name, so one must never become the secret by mistake. The callback's
    /// secret is therefore also read as a variable's name if it is written as `$NAME`, or if it is in
    /// capitals and either has an underscore or is shorter than 20 characters.
    #[derive(Clone, Serialize)]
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
        /// All its keys as in the file, secrets included. Those under `extension` are at the top too.
        #[serde(skip)]
        json: AllKeys => &Value,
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
        let missing = "has no extension.yaml, manifest.yaml or .kiket/manifest.yaml";
        let file = candidates.find(|file| file.is_file());
        Self::load(file.ok_or_else(|| Place::new(path.display(), None).error(missing))?)
    }

    /// Reads a file's content. `name` is for errors.
    ///
    /// # Errors
    /// If it is not a valid manifest.
    pub fn parse(name: &str, content: impl AsRef<[u8]>) -> Result<Self, FileError> {
        Self::read(&Document::parse(name, content.as_ref())?)
    }

    /// One of the free-form sections `output_fields`, `custom_data`, `contributes` and `setup`.
    #[deprecated(since = "0.1.1", note = "use `json()[name]`, which has every key")]
    pub fn section(&self, name: &str) -> Option<&Value> {
        self.sections.get(name)
    }

    pub(super) fn read(document: &Document) -> Read<Self> {
        let root = document.root();
        Kind::Manifest.confirm(&root)?;
        root.optional("model_version", Node::model_version)?;
        let top = Layers(root.get("extension")?.unwrap_or(root.clone()), root);
        let callback = Callback::find(&top)?;
        let secret = callback.as_ref().map(|callback| callback.get("secret")).transpose()?.flatten();
        let secret = top.get("delivery_secret")?.or(secret);
        let mut sections = BTreeMap::new();
        for name in FREE_FORM_KEYS {
            sections.extend(top.get(name)?.map(|section| (name, section.json())));
        }
        Ok(Self {
            id: top.holding("id")?.require("id")?.text()?,
            name: top.holding("name")?.optional_text("name")?,
            version: top.holding("version")?.optional_text("version")?,
            callback: callback.as_ref().map(Callback::read).transpose()?,
            delivery_secret: secret.as_ref().map(Template::read_key).transpose()?,
            settings: read_settings(&top, callback.as_ref())?,
            activation_events: top.list("activationEvents", Node::text)?,
            permissions: top.list("permissions", Node::text)?,
            capabilities: top.list("capabilities", Node::text)?,
            hooks: top.list("hooks", Hook::read)?,
            oauth_provider: read_oauth(&top, "provides", OAuthProvider::read)?,
            oauth_requirement: read_oauth(&top, "requires", OAuthRequirement::read)?,
            json: top.all_keys(),
            sections,
        })
    }

    pub(super) fn secret_names(&self) -> BTreeSet<&str> {
        self.settings.iter().filter(|setting| setting.is_secret()).map(Setting::key).collect()
    }

    /// What `inspect` shows.
    pub(super) fn summary(&self) -> Value {
        let mut summary = json!(self);
        let secret_names = self.secret_names();
        // Serialising masks by common names alone, and does not know the declared secrets.
        for name in self.sections.keys() {
            mask(&mut summary[name], &secret_names);
        }
        summary["delivery_secret"] = self.delivery_secret.as_ref().map(|secret| secret.describe(true)).into();
        summary["settings"] = self.settings.iter().map(|setting| setting.summary(&secret_names)).collect();
        summary
    }

    pub(in crate::kiket) fn delivery_secret(&self, environment: &Environment) -> Read<Option<Secret>> {
        self.delivery_secret.as_ref().map(|secret| secret.resolve(environment)).transpose()
    }
}

impl fmt::Debug for Manifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug("Manifest", self.summary(), f)
    }
}

fn read_oauth<T>(top: &Layers<'_>, name: &str, read: fn(&Node<'_>) -> Read<T>) -> Read<Option<T>> {
    top.get(name)?.filter(Node::is_map).map_or(Ok(None), |section| section.optional("oauth_provider", read))
}

/// A key may be declared in several places, which then add up.
fn read_settings(top: &Layers<'_>, callback: Option<&Layers<'_>>) -> Read<Vec<Setting>> {
    let mut declared = top.list("settings", |node| Setting::read_listed(node, false))?;
    if let Some(configuration) = top.get("configuration")? {
        declared.extend(read_configuration(&configuration)?);
    }
    declared.extend(top.list("secrets", |node| Setting::read_listed(node, true))?);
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

fn read_configuration(configuration: &Node<'_>) -> Read<Vec<Setting>> {
    if let Ok(items) = configuration.items() {
        return items.iter().map(|node| Setting::read_listed(node, false)).collect();
    }
    // `properties` may wrap the settings or be one. Only a setting has single values, such as `type`.
    let holds_settings = |node: &Node<'_>| {
        node.entries().is_ok_and(|entries| entries.iter().all(|(_, value)| !value.is_scalar()))
    };
    let declarations =
        configuration.get("properties")?.filter(holds_settings).unwrap_or(configuration.clone());
    let mut settings = Vec::new();
    for (key, node) in declarations.entries()? {
        match key {
            // The list that Kiket's scaffold writes, which is no setting of that name.
            "fields" if !node.is_map() => {
                settings.extend(declarations.list(key, |field| Setting::read_listed(field, false))?);
            }
            _ => settings.push(Setting::read(key.to_owned(), &node, false)?),
        }
    }
    Ok(settings)
}
