//! Hides the secrets inside a text: a URL's login, and what is assigned to a secret name.

use std::ops::Range;

use super::{REDACTED, names::Secrecy};

/// In a URL's query these are secrets too. Elsewhere they seldom are.
const SECRET_PARAMETERS: [&str; 5] = ["key", "sig", "signature", "code", "auth"];

pub(super) fn mask(text: &str) -> String {
    if text.strip_prefix("Bearer ").is_some_and(|token| !token.contains(' ') && !is_placeholder(token)) {
        return format!("Bearer {REDACTED}");
    }
    without_assignments(&without_logins(text))
}

/// The user's name goes too, since many services take a token in its place.
fn without_logins(text: &str) -> String {
    let mut pieces = text.split("://");
    let mut shown = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        shown.push_str("://");
        match login_length(piece) {
            Some(length) => shown.extend([REDACTED, &piece[length..]]),
            None => shown.push_str(piece),
        }
    }
    shown
}

/// The length of the `user:password` at the start of `after_scheme`, unless it is all placeholders.
fn login_length(after_scheme: &str) -> Option<usize> {
    let url = after_scheme.split(char::is_whitespace).next()?;
    let authority = url.split(['/', '?', '#']).next()?;
    let has_bad_port = authority.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err());
    let length = match authority.rfind('@') {
        Some(length) => length,
        // A password with an unescaped `/`, `?` or `#` ends the authority early.
        None if has_bad_port => url.rfind('@')?,
        None => return None,
    };
    let is_open = url[..length].split(':').all(|part| is_placeholder(part) && part.ends_with('}'));
    if is_open { None } else { Some(length) }
}

/// As in `?token=…`, `;Password=…`, `${TOKEN:-…}`, `{"token": "…"}` and the header line `X-Token: …`.
fn without_assignments(text: &str) -> String {
    let is_in_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '-' | '.');
    let mut shown = String::new();
    let mut rest = text;
    while let Some(start) = rest.find(is_in_name) {
        let (before, from_name) = rest.split_at(start);
        let (name, after) = from_name.split_at(from_name.find(|c| !is_in_name(c)).unwrap_or(from_name.len()));
        let is_first = shown.is_empty() && before.is_empty();
        shown.extend([before, name]);
        rest = after;

        let Some(start) = value_start(after, is_first) else { continue };
        let is_parameter = before.ends_with(['?', '&']);
        let secrecy = match SECRET_PARAMETERS.iter().any(|known| known.eq_ignore_ascii_case(name)) {
            true if is_parameter => Secrecy::All,
            _ => Secrecy::of(name),
        };
        if secrecy != Secrecy::Nothing
            && let Some(value) = value_at(after, start)
            && secrecy.hides_text(&after[value.clone()])
        {
            shown.extend([&after[..value.start], REDACTED]);
            rest = &after[value.end..];
        }
    }
    shown + rest
}

/// The length of what assigns a value to the name before `after`, if anything does.
fn value_start(after: &str, is_first: bool) -> Option<usize> {
    // A sentence can begin with a word and a colon too, but is longer than `Bearer abc`.
    let is_header_line = is_first && after.starts_with(": ") && after.split_whitespace().count() <= 3;
    let value = match after.strip_prefix('=').or(after.strip_prefix(":-")) {
        Some(value) => value,
        None if is_header_line => &after[2..],
        None => after.strip_prefix("\":")?.trim_start(),
    };
    Some(after.len() - value.len())
}

/// Where the value is that begins at `start`. `None` if it is empty, a flag or a placeholder.
fn value_at(after: &str, start: usize) -> Option<Range<usize>> {
    let (operator, value) = after.split_at(start);
    let (skipped, ends): (usize, &[char]) = match value.chars().next()? {
        '"' => (1, &['"']),
        '\'' => (1, &['\'']),
        _ if operator == ": " => (0, &[]),
        _ if operator == ":-" => (0, &['}']),
        _ if operator == "=" => (0, &['&', ';', '"', ' ', '\n']),
        _ => (0, &[',', '}', '\n']),
    };
    let value = &value[skipped..];
    // This comes before the search for the value's end, or `token={token={…` would take quadratic time.
    if is_placeholder(value.strip_prefix("Bearer ").unwrap_or(value)) {
        return None;
    }
    let value = &value[..value.find(ends).unwrap_or(value.len())];
    if matches!(value, "" | "true" | "false" | "null") {
        return None;
    }
    Some(start + skipped..start + skipped + value.len())
}

/// Whether it begins as `${NAME}`, `{name}` or `{{ name }}` do. `${NAME:-fallback}` holds a value.
fn is_placeholder(text: &str) -> bool {
    let Some(inside) = text.strip_prefix("${").or(text.strip_prefix('{')) else {
        return false;
    };
    let after_name = inside.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
    !after_name.starts_with(":-")
}
