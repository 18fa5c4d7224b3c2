use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chrono::Utc;
use cookie::{Cookie, CookieJar, Key, SameSite, time::Duration};
use serde::{Serialize, Serializer, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::{
    mstudio::frontend::SignInError,
    support::{ConfigError, Secret},
};

/// The prefix keeps other subdomains from setting these cookies.
pub(crate) const SESSION: &str = "__Host-exthooks-session";
/// One for each instance that a browser has opened.
pub(crate) const INSTANCES: Family = Family("__Host-exthooks-instance-");
/// One for each OAuth flow that a browser has begun.
pub(crate) const FLOWS: Family = Family("__Host-exthooks-oauth-");

const NO_SECRET: &str = "a sign-in link needs a cookie secret of 32 random characters: set `COOKIE_SECRET` for `Extension::from_env`, or else the builder's `cookie_secret`";

const MIN_SECRET_BYTES: usize = 32;
/// Browsers drop a larger cookie without a word.
const MAX_COOKIE_BYTES: usize = 4096;
/// More than are ever set. It bounds the work for a made-up header.
const MAX_IN_FAMILY: usize = 64;

/// Encrypts values into cookies. The expiry is encrypted with them, since a client can ignore `Max-Age`.
pub(crate) struct Cookies(Option<Key>);

impl Cookies {
    pub(crate) fn new(secret: Option<&Secret>, extension_id: &str) -> Result<Self, ConfigError> {
        let Some(secret) = secret else { return Ok(Self(None)) };
        if secret.expose().len() < MIN_SECRET_BYTES {
            return Err(ConfigError::new(
                "cookie_secret",
                "must have at least 32 characters; try `openssl rand -base64 32`",
            ));
        }
        // Two extensions that share a secret must not accept each other's sessions.
        let master = Zeroizing::new([secret.expose(), "\0", &extension_id.to_ascii_lowercase()].concat());
        Ok(Self(Some(Key::derive_from(master.as_bytes()))))
    }

    pub(crate) fn require_key(&self) -> Result<&Key, SignInError> {
        self.0.as_ref().ok_or(SignInError::Setup(NO_SECRET))
    }

    /// A `Set-Cookie` value that lasts until `ends_at`, in Unix seconds.
    pub(crate) fn seal(
        &self,
        name: &str,
        value: &impl Serialize,
        ends_at: i64,
    ) -> Result<String, SignInError> {
        let too_large = SignInError::Refused("the session does not fit in a cookie");
        let json = serde_json::to_string(&(ends_at, value)).map_err(|_| too_large.clone())?;
        let mut jar = CookieJar::new();
        let seconds_left = ends_at - Utc::now().timestamp();
        jar.private_mut(self.require_key()?).add(with_attributes(name, json, seconds_left));
        jar.get(name)
            .map(Cookie::to_string)
            .filter(|cookie| cookie.len() <= MAX_COOKIE_BYTES)
            .ok_or(too_large)
    }

    /// The value and its end, from a `Cookie` header.
    pub(crate) fn open<T: DeserializeOwned>(&self, name: &str, header: &str) -> Option<(i64, T)> {
        let sealed = Cookie::split_parse(header).flatten().find(|cookie| cookie.name() == name)?;
        let cookie = CookieJar::new().private(self.0.as_ref()?).decrypt(sealed.into_owned())?;
        let (ends_at, value): (i64, T) = serde_json::from_str(cookie.value()).ok()?;
        (ends_at > Utc::now().timestamp()).then_some((ends_at, value))
    }
}

/// Cookies whose names share a prefix.
pub(crate) struct Family(&'static str);

impl Family {
    /// The name has a hash of `key`, because that is the visitor's text.
    pub(crate) fn name_for(&self, key: &str) -> String {
        let hash = Sha256::digest(key.to_ascii_lowercase());
        format!("{}{}", self.0, BASE64_URL_SAFE_NO_PAD.encode(&hash[..9]))
    }

    /// The names in a `Cookie` header, each once. Browsers send the oldest first.
    pub(crate) fn names_in(&self, header: &str) -> Vec<String> {
        let is_ours = |name: &str| {
            name.strip_prefix(self.0).is_some_and(|hash| BASE64_URL_SAFE_NO_PAD.decode(hash).is_ok())
        };
        let ours = Cookie::split_parse(header).flatten().filter(|cookie| is_ours(cookie.name()));
        let mut names: Vec<String> = Vec::new();
        for name in ours.take(MAX_IN_FAMILY).map(|cookie| cookie.name().to_owned()) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }
}

pub(crate) fn removal(name: &str) -> String {
    with_attributes(name, String::new(), 0).to_string()
}

fn with_attributes(name: &str, value: String, seconds: i64) -> Cookie<'static> {
    // Lax, because users arrive from mStudio: a strict cookie would be missing after the redirect.
    let cookie = Cookie::build((name.to_owned(), value))
        .path("/")
        .http_only(true)
        .secure(true)
        .same_site(SameSite::Lax);
    cookie.max_age(Duration::seconds(seconds)).build()
}

/// Serialises a secret, which has no `Serialize` of its own. Only for values that get encrypted.
pub(crate) fn exposed<S: Serializer>(secret: &Secret, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(secret.expose())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cookie_ends_even_if_the_browser_keeps_it() {
        let cookies = Cookies::new(Some(&"x".repeat(32).into()), "extension").unwrap();
        for (seconds, expected) in [(60, Some(7)), (-1, None)] {
            let sealed = cookies.seal(SESSION, &7, Utc::now().timestamp() + seconds).unwrap();
            assert_eq!(cookies.open::<u8>(SESSION, &sealed).map(|(_, value)| value), expected);
        }
    }
}
