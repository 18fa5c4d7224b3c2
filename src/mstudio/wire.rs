//! Names and conventions that mStudio uses on the wire.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

pub(crate) const SIGNATURE_HEADER: &str = "x-marketplace-signature";
pub(crate) const SERIAL_HEADER: &str = "x-marketplace-signature-serial";
pub(crate) const ALGORITHM_HEADER: &str = "x-marketplace-signature-algorithm";
pub(crate) const ALGORITHM: &str = "Ed25519";
pub(crate) const API_VERSION: &str = "v1";
/// The serial that stands for the current key.
pub(crate) const LATEST: &str = "latest";
pub(crate) const DRY_RUN_PARAMETER: &str = "dry-run";
pub(crate) const EXECUTING_USER_PARAMETER: &str = "executing-user-id";

/// Replaces each `:name` in a URL template that has a value, escaped. Others stay as written.
pub(crate) fn fill_placeholders<'a>(template: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    let mut pieces = template.split(':');
    let mut url = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) =
            piece.split_at(piece.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(piece.len()));
        match value_of(name) {
            Some(value) => url.extend(utf8_percent_encode(value, ESCAPED).chain([rest])),
            None => url.extend([":", piece]),
        }
    }
    url
}
