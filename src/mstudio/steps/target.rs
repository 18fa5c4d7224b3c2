use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::{
    chain::{Check, Rejection, check_is_handler},
    mstudio::{
        Delivery,
        event::Envelope,
        wire::{DRY_RUN_PARAMETER, EXECUTING_USER_PARAMETER, fill_placeholders},
    },
    support::ConfigError,
};

/// Refuses with 403 a delivery that mStudio sent to another URL, such as your staging system's.
///
/// It compares the signed target URL with your templates and never looks at `Host` or forwarding
/// headers, so proxies do not disturb it. The two dry-run parameters, the order of parameters,
/// percent-encoding, the host's letter case and a default port make no difference.
#[derive(Clone, Debug)]
pub struct CheckTarget {
    templates: Vec<String>,
}

impl CheckTarget {
    /// Accepts the URLs as you entered them in mStudio, with the placeholders `:apiVersion`,
    /// `:contributorId`, `:extensionId`, `:extensionInstanceId`, `:contextId` and `:context`.
    ///
    /// # Errors
    /// If there is none, or one is not an absolute HTTP(S) URL.
    pub fn new(templates: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, ConfigError> {
        let templates: Vec<String> =
            templates.into_iter().map(|url| url.as_ref().trim().to_owned()).collect();
        if templates.is_empty() || templates.iter().any(|url| Address::parse(url).is_none()) {
            return Err(ConfigError::new(
                "target_url",
                "must be a whole URL, such as https://example.com/webhooks",
            ));
        }
        Ok(Self { templates })
    }

    fn accepts(&self, event: &Envelope) -> bool {
        event.target_url().and_then(Address::parse).is_some_and(|signed| {
            self.templates
                .iter()
                .any(|template| Address::parse(&fill(template, event)).is_some_and(|own| own == signed))
        })
    }
}

impl Check<Delivery> for CheckTarget {
    fn check(&self, delivery: &Delivery) -> Result<(), Rejection> {
        if !self.accepts(delivery) {
            let signed = shown(delivery.target_url().unwrap_or_default());
            let expected: Vec<String> =
                self.templates.iter().map(|template| shown(&fill(template, delivery))).collect();
            let cause = format!(
                "sent to {signed:?}, expected {expected:?}; their queries, not shown, must match too"
            );
            return Err(Rejection::new(403, "the delivery was sent to another URL").with_cause(cause));
        }
        Ok(())
    }
}

check_is_handler!(CheckTarget, Delivery);

/// The URL without its query and login, which may hold a token.
fn shown(url: &str) -> String {
    let url = url.split(['?', '#']).next().unwrap_or_default();
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let login_end = rest.split('/').next().and_then(|authority| authority.rfind('@'));
    format!("{scheme}://{}", &rest[login_end.map_or(0, |at| at + 1)..])
}

fn fill(template: &str, event: &Envelope) -> String {
    fill_placeholders(template, |name| placeholder(name)?(event))
}

/// How to find a placeholder's value in an event, if mStudio knows one of this name.
pub(in crate::mstudio) fn placeholder(name: &str) -> Option<fn(&Envelope) -> Option<&str>> {
    Some(match name {
        "apiVersion" => |event| Some(event.api_version()),
        "contributorId" => |event| event.contributor_id().map(|id| id.as_str()),
        "extensionId" => |event| Some(event.extension_id()),
        "extensionInstanceId" => |event| Some(event.instance_id()),
        "contextId" => |event| Some(event.context().id()),
        "context" => |event| Some(event.context().kind().as_str()),
        _ => return None,
    })
}

/// A URL reduced to what decides where it leads.
#[derive(PartialEq)]
struct Address<'a> {
    secure: bool,
    authority: Vec<u8>,
    segments: Vec<Cow<'a, [u8]>>,
    parameters: Vec<(Cow<'a, str>, Cow<'a, str>)>,
}

impl<'a> Address<'a> {
    fn parse(url: &'a str) -> Option<Self> {
        let (scheme, rest) = url.split('#').next()?.split_once("://")?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (secure, default_port) = match scheme.to_ascii_lowercase().as_str() {
            "https" => (true, ":443"),
            "http" => (false, ":80"),
            _ => return None,
        };
        let authority = authority.strip_suffix(default_port).unwrap_or(authority);
        let mut parameters: Vec<_> = form_urlencoded::parse(query.as_bytes())
            .filter(|(name, _)| name != DRY_RUN_PARAMETER && name != EXECUTING_USER_PARAMETER)
            .collect();
        parameters.sort();
        (!authority.is_empty()).then(|| Self {
            secure,
            authority: percent_decode_str(authority).map(|byte| byte.to_ascii_lowercase()).collect(),
            segments: path.split('/').map(|segment| percent_decode_str(segment).into()).collect(),
            parameters,
        })
    }
}
