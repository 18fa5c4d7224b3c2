//! The parameters of a page's URL.

use percent_encoding::{CONTROLS, utf8_percent_encode};

use crate::support::Secret;

const KEY_NAMES: [&str; 2] = ["atrek", "accessTokenRetrievalKey"];
const INSTANCE: &str = "extensionInstanceId";

/// The parameters of a URL, or of a path with query.
pub(in crate::mstudio::frontend) struct Query(Vec<(String, String)>);

impl Query {
    pub(in crate::mstudio::frontend) fn of(target: &str) -> Self {
        let query = target.split_once('?').map_or("", |(_, query)| query);
        Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    /// The first value of that name that is not empty.
    pub(in crate::mstudio::frontend) fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().find(|(key, value)| key == name && !value.is_empty())?;
        Some(value)
    }

    pub(in crate::mstudio::frontend) fn instance_id(&self) -> Option<&str> {
        self.get(INSTANCE)
    }

    pub(in crate::mstudio::frontend) fn context_id(&self) -> Option<&str> {
        self.get("contextId")
    }

    /// The access token retrieval key of a sign-in link.
    pub(in crate::mstudio::frontend) fn key(&self) -> Option<Secret> {
        KEY_NAMES.iter().find_map(|name| self.get(name)).map(Secret::new)
    }

    /// The same page without the key. A proxy may have changed the path, and a bare query keeps the
    /// browser's own.
    pub(in crate::mstudio::frontend) fn location_without_key(&self) -> String {
        let rest = self.0.iter().filter(|(name, _)| !KEY_NAMES.contains(&name.as_str()));
        form_urlencoded::Serializer::for_suffix("?".to_owned(), 1).extend_pairs(rest).finish()
    }
}

/// The page at `target` with `instance_id` added, as a bare query whose other parameters stay as written.
pub(in crate::mstudio::frontend) fn location_with_instance(target: &str, instance_id: &str) -> String {
    let query = target.split_once('?').map_or("", |(_, query)| query);
    with_instance(&format!("?{}", utf8_percent_encode(query, CONTROLS)), instance_id)
}

/// `url` with `instance_id` in its query, unless it names an instance already.
pub(in crate::mstudio::frontend) fn with_instance(url: &str, instance_id: &str) -> String {
    let (page, anchor) = url.split_at(url.find('#').unwrap_or(url.len()));
    if Query::of(page).instance_id().is_some() {
        return url.to_owned();
    }
    let separator = match page.split_once('?') {
        None => "?",
        Some((_, "")) => "",
        Some(_) => "&",
    };
    let value: String = form_urlencoded::byte_serialize(instance_id.as_bytes()).collect();
    format!("{page}{separator}{INSTANCE}={value}{anchor}")
}
