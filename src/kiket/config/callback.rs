use serde::Serialize;
use serde_json::Value;

use super::{
    all_keys::AllKeys,
    mask::masked_debug,
    node::{Layers, Node, Read},
};
use crate::kiket::record::record;

masked_debug!(Callback, Hook);

record! {
    /// How Kiket calls an extension.
    #[derive(Clone, Serialize)]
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
    /// A manifest's `callback` or `delivery.callback`, over the `delivery` map of Kiket's scaffold.
    pub(super) fn find<'a>(top: &Layers<'a>) -> Read<Option<Layers<'a>>> {
        let (mut callback, mut scaffold) = (None, None);
        for holder in [&top.0, &top.1] {
            callback = callback.or(holder.get("callback")?);
            // As text, `delivery` only names the transport.
            if let Some(delivery) = holder.get("delivery")?.filter(Node::is_map) {
                callback = callback.or(delivery.get("callback")?);
                scaffold = scaffold.or(delivery.get("url")?.or(delivery.get("timeout")?).map(|_| delivery));
            }
        }
        Ok(callback.or(scaffold.clone()).map(|first| Layers(first.clone(), scaffold.unwrap_or(first))))
    }

    pub(super) fn read(maps: &Layers<'_>) -> Read<Self> {
        let mtls = |name: &str| maps.holding("mtls")?.optional("mtls", |mtls| mtls.require(name)?.text());
        Ok(Self {
            url: maps.holding("url")?.optional_text("url")?,
            timeout_ms: maps.holding("timeout")?.optional("timeout", Node::whole_number)?,
            is_required: maps.holding("required")?.optional("required", Node::flag)?.unwrap_or(true),
            secret_keys: maps.list("secret_keys", Node::text)?,
            mtls_certificate_key: mtls("certificate_key")?,
            mtls_private_key_key: mtls("private_key_key")?,
        })
    }
}

record! {
    /// An event that an extension asks for.
    #[derive(Clone, Default, Serialize)]
    pub struct Hook {
        /// The event.
        event: String => &str,
        /// How long Kiket waits, in milliseconds.
        timeout_ms: Option<u32> => Option<u32>,
        /// The event's version, as written.
        version: Option<String> => Option<&str>,
        /// How often it tries again.
        retries: Option<u32> => Option<u32>,
        /// Where it calls, if not at the callback's URL: the hook's `endpoint` or `url`.
        endpoint: Option<String> => Option<&str>,
        /// All its keys as in the file, such as `template`.
        #[serde(skip)]
        json: AllKeys => &Value,
    }
}

impl Hook {
    pub(super) fn read(node: &Node<'_>) -> Read<Self> {
        let node = node.short_for("event");
        Ok(Self {
            event: node.require("event")?.text()?,
            timeout_ms: node.optional("timeout", Node::whole_number)?,
            retries: node.optional("retries", Node::whole_number)?,
            endpoint: node.optional_text(if node.get("endpoint")?.is_some() { "endpoint" } else { "url" })?,
            version: node.optional_text("version")?,
            json: node.all_keys(),
        })
    }
}
