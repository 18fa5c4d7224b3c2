//! The parameters of a page's URL.

use percent_encoding::{CONTROLS, utf8_percent_encode};

use crate::support::Secret;

const KEY_NAMES: [&str; 2] = ["atrek", "accessTokenRetrievalKey"];
const INSTANCE: &str = "extensionInstanceId";
const CONTEXT: &str = "contextId";

/// The parameters of a URL, or of a path with query.
pub(crate) struct Query(Vec<(String, String)>);

impl Query {
    pub(super) fn of(target: &str) -> Self {
        Self(form_urlencoded::parse(query_of(target).as_bytes()).into_owned().collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first value of that name that is not empty.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().find(|(key, value)| key == name && !value.is_empty())?;
        Some(value)
    }

    pub(super) fn instance_id(&self) -> Option<&str> {
        self.get(INSTANCE)
    }

    pub(super) fn context_id(&self) -> Option<&str> {
        self.get(CONTEXT)
    }

    /// The access token retrieval key of a sign-in link.
    pub(super) fn key(&self) -> Option<Secret> {
        KEY_NAMES.iter().find_map(|name| self.get(name)).map(Secret::new)
    }

    /// The same page without the key. A proxy may have changed the path, and a bare query keeps the
    /// browser's own.
    pub(super) fn location_without_key(&self) -> String {
        let rest = self.0.iter().filter(|(name, _)| !KEY_NAMES.contains(&name.as_str()));
        form_urlencoded::Serializer::for_suffix("?".to_owned(), 1).extend_pairs(rest).finish()
    }
}

/// The page at `target` for `instance_id`, as a bare query whose other parameters stay as written.
pub(super) fn location_with_instance(target: &str, instance_id: &str) -> String {
    let mut parameters: Vec<&str> = query_of(target).split('&').collect();
    // The URL's context is that of the URL's instance, so it goes with that.
    if Query::of(target).instance_id().is_some() {
        let is_replaced = |parameter: &str| {
            form_urlencoded::parse(parameter.as_bytes()).any(|(name, _)| name == INSTANCE || name == CONTEXT)
        };
        parameters.retain(|parameter| !is_replaced(parameter));
    }
    with_instance(&format!("?{}", utf8_percent_encode(&parameters.join("&"), CONTROLS)), instance_id)
}

/// `url` with `instance_id` in its query, unless it names an instance already.
pub(super) fn with_instance(url: &str, instance_id: &str) -> String {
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

fn query_of(target: &str) -> &str {
    target.split_once('?').map_or("", |(_, query)| query)
}
