use chrono::Utc;
use cookie::{Cookie, CookieJar, Key, SameSite, time::Duration};
use serde::{Serialize, Serializer, de::DeserializeOwned};
use zeroize::Zeroizing;

use super::SignInError;
use crate::support::{ConfigError, Secret};

/// The prefix keeps other subdomains from setting these cookies.
pub(super) const SESSION: &str = "__Host-exthooks-session";
pub(super) const OAUTH: &str = "__Host-exthooks-oauth";

const MIN_SECRET_BYTES: usize = 32;
/// Browsers drop a larger cookie without a word.
const MAX_COOKIE_BYTES: usize = 4096;

/// Encrypts values into cookies. The expiry is encrypted with them, since a client can ignore `Max-Age`.
pub(super) struct Cookies(Key);

impl Cookies {
    pub(super) fn new(secret: &Secret, extension_id: &str) -> Result<Self, ConfigError> {
        if secret.expose().len() < MIN_SECRET_BYTES {
            return Err(ConfigError::new(
                "cookie_secret",
                "must have at least 32 characters; try `openssl rand -base64 32`",
            ));
        }
        // Two extensions that share a secret must not accept each other's sessions.
        let master = Zeroizing::new([secret.expose(), "\0", &extension_id.to_ascii_lowercase()].concat());
        Ok(Self(Key::derive_from(master.as_bytes())))
    }

    /// A `Set-Cookie` value that lasts until `ends_at`, in Unix seconds.
    pub(super) fn seal(
        &self,
        name: &'static str,
        value: &impl Serialize,
        ends_at: i64,
    ) -> Result<String, SignInError> {
        let too_large = SignInError::Refused("the session does not fit in a cookie");
        let json = serde_json::to_string(&(ends_at, value)).map_err(|_| too_large.clone())?;
        let mut jar = CookieJar::new();
        jar.private_mut(&self.0).add(with_attributes(name, json, ends_at - Utc::now().timestamp()));
        jar.get(name)
            .map(Cookie::to_string)
            .filter(|cookie| cookie.len() <= MAX_COOKIE_BYTES)
            .ok_or(too_large)
    }

    /// The value and its end, from a `Cookie` header.
    pub(super) fn open<T: DeserializeOwned>(&self, name: &str, header: &str) -> Option<(i64, T)> {
        let sealed = Cookie::split_parse(header).flatten().find(|cookie| cookie.name() == name)?;
        let cookie = CookieJar::new().private(&self.0).decrypt(sealed.into_owned())?;
        serde_json::from_str(cookie.value()).ok().filter(|(ends_at, _)| *ends_at > Utc::now().timestamp())
    }
}

pub(super) fn removal(name: &'static str) -> String {
    with_attributes(name, String::new(), 0).to_string()
}

fn with_attributes(name: &'static str, value: String, seconds: i64) -> Cookie<'static> {
    // Lax, because users arrive from mStudio: a strict cookie would be missing after the redirect.
    let cookie = Cookie::build((name, value)).path("/").http_only(true).secure(true).same_site(SameSite::Lax);
    cookie.max_age(Duration::seconds(seconds)).build()
}

/// Serialises a secret, which has no `Serialize` of its own. Only for values that get encrypted.
pub(super) fn exposed<S: Serializer>(secret: &Secret, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(secret.expose())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cookie_ends_even_if_the_browser_keeps_it() {
        let cookies = Cookies::new(&"x".repeat(32).into(), "extension").unwrap();
        for (seconds, expected) in [(60, Some(7)), (-1, None)] {
            let sealed = cookies.seal(SESSION, &7, Utc::now().timestamp() + seconds).unwrap();
            assert_eq!(cookies.open::<u8>(SESSION, &sealed).map(|(_, value)| value), expected);
        }
    }
}
