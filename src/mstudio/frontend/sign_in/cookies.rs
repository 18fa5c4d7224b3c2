use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chrono::Utc;
use cookie::{Cookie, CookieJar, Key, SameSite, time::Duration};
use serde::{Serialize, Serializer, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::mstudio::frontend::SignInError;
use crate::support::{ConfigError, Secret};

/// The prefix keeps other subdomains from setting these cookies.
pub(in crate::mstudio::frontend) const SESSION: &str = "__Host-exthooks-session";
pub(in crate::mstudio::frontend) const OAUTH: &str = "__Host-exthooks-oauth";
const INSTANCE_PREFIX: &str = "__Host-exthooks-instance-";

const MIN_SECRET_BYTES: usize = 32;
/// Browsers drop a larger cookie without a word.
const MAX_COOKIE_BYTES: usize = 4096;
/// More than are ever set. It bounds the work for a made-up header.
const MAX_INSTANCE_COOKIES: usize = 64;

/// Encrypts values into cookies. The expiry is encrypted with them, since a client can ignore `Max-Age`.
pub(in crate::mstudio::frontend) struct Cookies(Option<Key>);

impl Cookies {
    pub(in crate::mstudio::frontend) fn new(
        secret: Option<&Secret>,
        extension_id: &str,
    ) -> Result<Self, ConfigError> {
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

    pub(in crate::mstudio::frontend) fn require_key(&self) -> Result<&Key, SignInError> {
        self.0.as_ref().ok_or(SignInError::Setup("pages need `cookie_secret`"))
    }

    /// A `Set-Cookie` value that lasts until `ends_at`, in Unix seconds.
    pub(in crate::mstudio::frontend) fn seal(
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
    pub(in crate::mstudio::frontend) fn open<T: DeserializeOwned>(
        &self,
        name: &str,
        header: &str,
    ) -> Option<(i64, T)> {
        let sealed = Cookie::split_parse(header).flatten().find(|cookie| cookie.name() == name)?;
        let cookie = CookieJar::new().private(self.0.as_ref()?).decrypt(sealed.into_owned())?;
        let (ends_at, value): (i64, T) = serde_json::from_str(cookie.value()).ok()?;
        (ends_at > Utc::now().timestamp()).then_some((ends_at, value))
    }
}

/// Hashed, because the ID is the visitor's text.
pub(in crate::mstudio::frontend) fn instance_cookie_name(instance_id: &str) -> String {
    let hash = Sha256::digest(instance_id.to_ascii_lowercase());
    format!("{INSTANCE_PREFIX}{}", BASE64_URL_SAFE_NO_PAD.encode(&hash[..9]))
}

/// Those in a `Cookie` header, each once.
pub(in crate::mstudio::frontend) fn instance_cookie_names(header: &str) -> Vec<String> {
    let is_ours = |name: &String| {
        name.strip_prefix(INSTANCE_PREFIX).is_some_and(|hash| BASE64_URL_SAFE_NO_PAD.decode(hash).is_ok())
    };
    let names = Cookie::split_parse(header).flatten().map(|cookie| cookie.name().to_owned());
    let mut names: Vec<String> = names.filter(is_ours).take(MAX_INSTANCE_COOKIES).collect();
    names.sort();
    names.dedup();
    names
}

pub(in crate::mstudio::frontend) fn removal(name: &str) -> String {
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
pub(in crate::mstudio::frontend) fn exposed<S: Serializer>(
    secret: &Secret,
    serializer: S,
) -> Result<S::Ok, S::Error> {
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
