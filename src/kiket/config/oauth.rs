use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::{
    all_keys::AllKeys,
    mask::masked_debug,
    node::{Node, Read},
};
use crate::kiket::record::record;

masked_debug!(OAuthProvider);

record! {
    /// `provides.oauth_provider`: the extension gets tokens for others.
    #[derive(Clone, Serialize)]
    pub struct OAuthProvider {
        /// The provider's short name, such as `google`.
        provider_id: String => &str,
        /// Its name for people.
        display_name: Option<String> => Option<&str>,
        /// Its icon.
        icon: Option<String> => Option<&str>,
        /// The URLs of `authorize`, `token`, `revoke` and `userinfo`, as written.
        endpoints: BTreeMap<String, String> => &BTreeMap<String, String>,
        /// The grants that it supports.
        grant_types: Vec<String> => &[String],
        /// The scopes that are always asked for.
        default_scopes: Vec<String> => &[String],
        /// The scopes that consumers can ask for.
        available_scopes: Vec<OAuthScope> => &[OAuthScope],
        /// All its keys as in the file, secrets included.
        #[serde(skip)]
        json: AllKeys => &Value,
    }
}

impl OAuthProvider {
    pub(super) fn read(node: &Node<'_>) -> Read<Self> {
        let endpoints = node.optional("endpoints", |endpoints| {
            let mut urls = BTreeMap::new();
            for (name, _) in endpoints.entries()? {
                urls.extend(endpoints.optional_text(name)?.map(|url| (name.to_owned(), url)));
            }
            Ok(urls)
        })?;
        Ok(Self {
            provider_id: node.require("provider_id")?.text()?,
            display_name: node.optional_text("display_name")?,
            icon: node.optional_text("icon")?,
            endpoints: endpoints.unwrap_or_default(),
            grant_types: node.list("grant_types", Node::text)?,
            default_scopes: node.list("default_scopes", Node::text)?,
            available_scopes: node.list("available_scopes", OAuthScope::read)?,
            json: node.all_keys(),
        })
    }
}

record! {
    /// A scope that a provider offers.
    #[derive(Clone, Debug, Default, Serialize)]
    pub struct OAuthScope {
        /// The scope.
        id: String => &str,
        /// What it allows.
        description: Option<String> => Option<&str>,
        /// Whether it is asked for by default.
        #[serde(rename = "default")]
        is_default: bool => bool,
        /// The extension that it is meant for.
        consumer: Option<String> => Option<&str>,
    }
}

impl OAuthScope {
    fn read(node: &Node<'_>) -> Read<Self> {
        let node = node.short_for("id");
        Ok(Self {
            id: node.require("id")?.text()?,
            description: node.optional_text("description")?,
            is_default: node.optional("default", Node::flag)?.unwrap_or(false),
            consumer: node.optional_text("consumer")?,
        })
    }
}

record! {
    /// `requires.oauth_provider`: the extension uses another's tokens.
    #[derive(Clone, Debug, Serialize)]
    pub struct OAuthRequirement {
        /// The providing extension, such as `google-oauth`. This is not its `provider_id`.
        provider: String => &str,
        /// The scopes needed.
        scopes: Vec<String> => &[String],
        /// `prompt_connect`, `ignore` or `error`.
        on_missing: Option<String> => Option<&str>,
        /// Whether the extension works without it.
        #[serde(rename = "optional")]
        is_optional: bool => bool,
    }
}

impl OAuthRequirement {
    pub(super) fn read(node: &Node<'_>) -> Read<Self> {
        Ok(Self {
            provider: node.require("provider")?.text()?,
            scopes: node.list("scopes", Node::text)?,
            on_missing: node
                .optional("on_missing", |choice| choice.one_of(&["prompt_connect", "ignore", "error"]))?,
            is_optional: node.optional("optional", Node::flag)?.unwrap_or(false),
        })
    }
}
