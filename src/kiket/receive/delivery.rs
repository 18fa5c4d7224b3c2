use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex},
};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Claims, authenticate::Authenticated, tenant::Tenant};
use crate::{
    chain::{Rejection, Reply},
    inbound::Request,
    kiket::{
        ApiClient,
        config::Settings,
        environment::Environment,
        record::strings,
        wire::{ORGANIZATION_HEADER, PROJECT_HEADER},
    },
    support::{Secret, blank::secret_unless_blank, json, lock},
};

/// An authenticated event, with all that its handler needs. Clones are cheap.
#[derive(Clone)]
pub struct Delivery(Arc<Parts>);

struct Parts {
    event: String,
    version: String,
    /// Its body is without the secrets and the token.
    sent: Authenticated,
    request: Request,
    tenant: Tenant,
    scopes: Vec<String>,
    secrets: HashMap<String, Secret>,
    /// What is removed from errors: the payload's secrets and tokens, and those read from the environment.
    hidden: Mutex<Vec<Secret>>,
    client: ApiClient,
    extension: Arc<Extension>,
}

/// What all deliveries to one extension share.
pub(super) struct Extension {
    pub(super) id: Option<String>,
    pub(super) version: Option<String>,
    pub(super) settings: Settings,
    pub(super) environment: Environment,
    pub(super) client: ApiClient,
    pub(super) scope_aliases: Vec<(String, String)>,
}

impl Delivery {
    pub(super) fn new(
        mut sent: Authenticated,
        request: Request,
        event: String,
        version: String,
        extension: Arc<Extension>,
    ) -> Self {
        let tenant = Tenant::of(&sent);
        let Authenticated { body, claims, .. } = &mut sent;
        let secrets: HashMap<String, Secret> = match take(body, "secrets") {
            Some(Value::Object(secrets)) => {
                secrets.into_iter().filter_map(|(key, value)| Some((key, into_secret(value)?))).collect()
            }
            _ => HashMap::new(),
        };
        let token = body.get_mut("authentication").and_then(|part| into_secret(take(part, "runtime_token")?));
        // A verified token's scopes win, since the body around it may be unsigned.
        let in_token = claims.as_ref().map(|claims| claims.scopes().to_vec());
        let scopes = in_token.unwrap_or_else(|| strings(&body["authentication"]["scopes"]));
        let client = extension.client.for_delivery(token.clone(), &version);
        let hidden = Mutex::new(secrets.values().cloned().chain(token).collect());
        Self(Arc::new(Parts {
            event,
            version,
            sent,
            request,
            tenant,
            scopes,
            secrets,
            hidden,
            client,
            extension,
        }))
    }

    /// The event's name, from the body.
    pub fn event_name(&self) -> &str {
        &self.0.event
    }

    /// The event's version, written as `v1`. For a subscription that names none, it is the handler's.
    pub fn version(&self) -> &str {
        &self.0.version
    }

    /// Whether it came from a webhook subscription and not an extension invocation.
    ///
    /// If you have set a [`subscription_secret`](crate::kiket::ReceiverBuilder::subscription_secret), the
    /// secret that signed the delivery says which kind it is. Without one, the fields of the body decide,
    /// and in doubt the headers do. Whoever has captured a subscription's delivery may then get it handled
    /// again, by adding the header `X-Kiket-Invocation`.
    pub fn is_subscription(&self) -> bool {
        self.0.sent.is_subscription
    }

    /// The organisation's ID, if Kiket has signed it. Pick a customer's data by this one.
    ///
    /// It is the runtime token's `org_id`, or else the body's `organization_id`. The token counts if it was
    /// verified or the HMAC covers it, and the body only if the HMAC covers it. If an event of your own
    /// takes fields that Kiket's users fill in, call none of them `organization_id` or `project_id`.
    ///
    /// The delivery secret is enough for this, because the HMAC covers the token inside the body. The result
    /// is `None` if neither the token nor the body has the ID.
    pub fn organization_id(&self) -> Option<&str> {
        self.0.tenant.organization_id.as_deref()
    }

    /// The project's ID, if Kiket has signed it [in the same way](Self::organization_id).
    ///
    /// It is the runtime token's `proj_id`, or else the `project_id` of the body or of its issue.
    pub fn project_id(&self) -> Option<&str> {
        self.0.tenant.project_id.as_deref()
    }

    /// The project's short name, if the HMAC covers it. Another organisation may have a project of the same name.
    ///
    /// It is a subscription's `project.slug`, or an invocation's `installation.project`.
    pub fn project_slug(&self) -> Option<&str> {
        self.0.tenant.project_slug.as_deref()
    }

    /// [`organization_id`](Self::organization_id), or else the header `X-Kiket-Organization`.
    ///
    /// No signature covers that header, so whoever has captured a delivery can send it again with another
    /// value. Use this for logs and labels, and never to decide whose data a handler reads or changes.
    pub fn unverified_organization_id(&self) -> Option<&str> {
        self.organization_id().or_else(|| self.id_in_header(ORGANIZATION_HEADER))
    }

    /// [`project_id`](Self::project_id), or else the header `X-Kiket-Project`, which
    /// [proves nothing](Self::unverified_organization_id).
    pub fn unverified_project_id(&self) -> Option<&str> {
        self.project_id().or_else(|| self.id_in_header(PROJECT_HEADER))
    }

    fn id_in_header(&self, name: &str) -> Option<&str> {
        self.request().header(name).filter(|id| !id.is_empty())
    }

    /// The body as one of the [`payload`](crate::kiket::payload) types, or your own.
    ///
    /// What a subscription wraps in `data` is seen at the top level too, so one type reads both styles.
    ///
    /// # Errors
    /// A 400 that names the field that does not fit.
    pub fn payload<T: DeserializeOwned>(&self) -> Result<T, Rejection> {
        let mut fields = self.json()["data"].as_object().cloned().unwrap_or_default();
        fields.extend(self.json().as_object().cloned().unwrap_or_default());
        json::from_slice(Value::Object(fields).to_string().as_bytes())
            .map_err(|problem| Rejection::new(400, problem))
    }

    /// The body as sent, less `secrets` and the runtime token.
    pub fn json(&self) -> &Value {
        &self.0.sent.body
    }

    /// The request. Its headers and URL are not signed.
    pub fn request(&self) -> &Request {
        &self.0.request
    }

    /// The runtime token's claims, if tokens are [verified](crate::kiket::ReceiverBuilder::verify_runtime_tokens).
    pub fn claims(&self) -> Option<&Claims> {
        self.0.sent.claims.as_ref()
    }

    /// The granted scopes: the verified token's, or else the signed body's.
    pub fn scopes(&self) -> &[String] {
        &self.0.scopes
    }

    /// Whether `scope`, an alias of it, or `*` was granted.
    ///
    /// Otherwise scopes must match exactly. This crate writes them as published manifests do, such as
    /// `issues:read`. Kiket's API reference also has `read:issues` and `custom_data.read`, and
    /// [`scope_alias`](crate::kiket::ReceiverBuilder::scope_alias) makes two spellings equal.
    pub fn has_scope(&self, scope: &str) -> bool {
        let aliases = &self.0.extension.scope_aliases;
        self.scopes().iter().any(|granted| {
            granted == "*"
                || granted == scope
                || aliases.iter().any(|(a, b)| (a == scope && b == granted) || (b == scope && a == granted))
        })
    }

    /// Checks scopes inside a handler, as [`has_scope`](Self::has_scope) does.
    ///
    /// A subscription has no scopes, so ask for them only where invocations arrive.
    ///
    /// # Errors
    /// A 403 that lists the required and the missing ones.
    pub fn require_scopes(&self, scopes: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(), Rejection> {
        let required: Vec<String> = scopes.into_iter().map(|scope| scope.as_ref().to_owned()).collect();
        let missing: Vec<&String> = required.iter().filter(|scope| !self.has_scope(scope)).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let message = "insufficient scopes";
        let body = json!({ "error": message, "required_scopes": required, "missing_scopes": missing });
        Err(Rejection::new(403, message).map_reply(|_| Reply::json(403, &body)))
    }

    /// The secret from the payload, or else the environment variable of the same name. Blank counts as absent.
    pub fn secret(&self, key: &str) -> Option<Secret> {
        self.0.secrets.get(key).cloned().or_else(|| {
            let secret = secret_unless_blank(self.0.extension.environment.get(key)?)?;
            self.hide([&secret]);
            Some(secret)
        })
    }

    /// [`secret`](Self::secret), for one that the handler cannot do without.
    ///
    /// # Errors
    /// A 422, which Kiket does not retry, since someone has to set the secret first.
    pub fn require_secret(&self, key: &str) -> Result<Secret, Rejection> {
        self.secret(key).ok_or_else(|| Rejection::new(422, format!("the secret {key} is not set")))
    }

    /// The secrets that Kiket says it has no value for.
    pub fn missing_secrets(&self) -> Vec<String> {
        strings(&self.json()["secret_status"]["missing"])
    }

    /// The settings from manifest, environment and code.
    pub fn settings(&self) -> &Settings {
        &self.0.extension.settings
    }

    /// A client with this delivery's runtime token. It calls the configured base, never the payload's.
    /// So a forged delivery cannot lead your tokens elsewhere.
    pub fn api(&self) -> &ApiClient {
        &self.0.client
    }

    pub(super) fn extension(&self) -> &Extension {
        &self.0.extension
    }

    pub(super) fn hide<'a>(&self, secrets: impl IntoIterator<Item = &'a Secret>) {
        lock(&self.0.hidden).extend(secrets.into_iter().cloned());
    }

    /// Takes this delivery's secrets, and the extension's, out of an error.
    pub(super) fn redact(&self, rejection: Rejection) -> Rejection {
        lock(&self.0.hidden).iter().chain(self.settings().secrets()).fold(rejection, Rejection::redacting)
    }
}

fn take(object: &mut Value, key: &str) -> Option<Value> {
    object.as_object_mut()?.remove(key)
}

fn into_secret(value: Value) -> Option<Secret> {
    match value {
        Value::Null => None,
        Value::String(text) => secret_unless_blank(text),
        other => Some(other.to_string().into()),
    }
}

impl fmt::Debug for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delivery")
            .field("event", &self.event_name())
            .field("version", &self.version())
            .finish_non_exhaustive()
    }
}
