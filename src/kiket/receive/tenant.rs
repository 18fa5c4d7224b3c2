//! The organisation and project that a delivery is for, from what Kiket has signed and from nothing else.

use jsonwebtoken::dangerous::insecure_decode_claims;
use serde_json::Value;

use super::authenticate::Authenticated;
use crate::kiket::record::id_text;

// Where each form of body has these facts, as JSON pointers. A subscription may wrap its fields in `data`.
const ORGANIZATION_ID: &[&str] = &["/organization_id", "/data/organization_id"];
const PROJECT_ID: &[&str] =
    &["/project_id", "/issue/project_id", "/data/project_id", "/data/issue/project_id"];
const PROJECT_SLUG: &[&str] = &["/project/slug", "/installation/project"];

pub(super) struct Tenant {
    pub(super) organization_id: Option<String>,
    pub(super) project_id: Option<String>,
    pub(super) project_slug: Option<String>,
}

impl Tenant {
    /// The token goes first, because the body's other fields may be what a user of Kiket typed.
    pub(super) fn of(sent: &Authenticated) -> Self {
        let signed_body = if sent.is_body_signed { &sent.body } else { &Value::Null };
        let in_body = |places: &[&str]| places.iter().find_map(|place| name(signed_body.pointer(place)?));
        let (organization_id, project_id) = match &sent.claims {
            Some(claims) => (claims.organization_id().into(), claims.project_id().into()),
            None => ids_in_token(signed_body),
        };
        Self {
            organization_id: name(&organization_id).or_else(|| in_body(ORGANIZATION_ID)),
            project_id: name(&project_id).or_else(|| in_body(PROJECT_ID)),
            project_slug: in_body(PROJECT_SLUG),
        }
    }
}

/// The HMAC covers the token as it does the rest of the body, so the token's own signature need not be checked.
/// A token that is no JWT names nothing.
fn ids_in_token(signed_body: &Value) -> (Value, Value) {
    let token = signed_body["authentication"]["runtime_token"].as_str().unwrap_or_default();
    let claims: Value = insecure_decode_claims(token).unwrap_or_default();
    (claims["org_id"].clone(), claims["proj_id"].clone())
}

/// A blank ID would put all customers that lack one under the same key.
fn name(value: &Value) -> Option<String> {
    id_text(value).filter(|text| !text.trim().is_empty())
}
