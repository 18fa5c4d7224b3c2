//! A frontend without storage, and the sign-in that sees only a URL or only the cookies.

use std::sync::Arc;

use super::Leniency;
use crate::{
    mstudio::{
        InstanceReader,
        frontend::{
            Frontend, FrontendBuilder, Redirect, Session, SignInError,
            query::Query,
            sign_in::{
                SignIns,
                cookies::{self, SESSION},
                link,
            },
            visit::Claim,
        },
    },
    support::Secret,
};

/// For programs that were written before [`with_storage`](Self::with_storage) and [`visit`](Self::visit).
impl Frontend {
    /// Starts a frontend whose cookies are encrypted under `cookie_secret`.
    ///
    /// It is not [strict](FrontendBuilder::strict) until one of its setters makes it so.
    #[deprecated(since = "0.1.1", note = "use `Frontend::with_storage` and `cookie_secret`")]
    pub fn builder(extension_id: impl Into<String>, cookie_secret: impl Into<Secret>) -> FrontendBuilder {
        let mut builder = FrontendBuilder::new(extension_id.into());
        builder.leniency = Leniency::Lenient;
        builder.cookie_secret(cookie_secret)
    }

    /// Signs in a visitor who arrives from mStudio. `target` is the request's path and query.
    ///
    /// This sees only the URL, so it spends the key whatever the
    /// method, and replaces the sign-in that the browser has for another instance.
    ///
    /// If the query has `atrek`, the key is exchanged, and the redirect sets the session cookie and
    /// leads to the same URL without the key. Otherwise this gives `None`.
    ///
    /// # Errors
    /// If the key is wrong, used or expired, or mStudio is unavailable.
    #[deprecated(since = "0.1.1", note = "use `Frontend::visit` and `Visit::redirect`")]
    pub async fn land(&self, target: &str) -> Result<Option<Redirect>, SignInError> {
        let query = Query::of(target);
        let Some(key) = query.key() else { return Ok(None) };
        let landed = link::land(self, &SignIns::default(), &query, &key).await;
        landed.map(Some).inspect_err(SignInError::log_refusal)
    }

    /// The session in a request's `Cookie` header, refreshed if its token has under five minutes left.
    ///
    /// This sees only the cookies, so it cannot check the request's
    /// origin, and it takes the instance that was opened last.
    ///
    /// Send [`Session::set_cookie`] with the response: a refresh kills the old token.
    ///
    /// # Errors
    /// If there is no valid cookie, or the token has expired and cannot be refreshed.
    #[deprecated(since = "0.1.1", note = "use `Frontend::visit` and its guards, or `Visit::session`")]
    pub async fn session(&self, cookie_header: &str) -> Result<Session, SignInError> {
        let sign_ins = Arc::new(SignIns::open(self, cookie_header));
        let last = sign_ins.last_opened().ok_or(SignInError::NotSignedIn)?;
        Session::resume(self, &sign_ins, last, Claim::of_link(last), Arc::default()).await
    }

    /// Removes the session cookie and leads to `path` on this site.
    ///
    /// This does not check the request's origin, and has the tokens revoked only inside `wrap_axum`.
    #[deprecated(since = "0.1.1", note = "use `Visit::sign_out`")]
    pub fn sign_out(&self, path: &str) -> Redirect {
        Redirect::new(self.0.public_path.location_for(path), vec![cookies::removal(SESSION)])
    }
}

/// For a frontend from [`Frontend::builder`].
impl FrontendBuilder {
    /// Refuses a write or a script's read that names none of several open instances, where it would
    /// act on the last one with a warning. Pages then have their instance in the URL from the start,
    /// and a WebSocket counts as a write.
    ///
    /// Each of `storage`, `extension_secret`, `public_url`, `trusted_origin` and `error_page` turns this on too.
    #[deprecated(since = "0.1.1", note = "use `Frontend::with_storage`, which is always strict")]
    pub fn strict(mut self) -> Self {
        self.leniency = Leniency::Strict;
        self
    }

    /// Where the guards of a [`Visit`](crate::frontend::Visit) read the instance.
    #[deprecated(since = "0.1.1", note = "use `Frontend::with_storage`")]
    pub fn storage(self, storage: impl InstanceReader) -> Self {
        self.with_storage(storage)
    }

    /// A program that uses one of these settings was written when frontends could be strict already.
    pub(crate) fn leniency_in_effect(&self) -> Leniency {
        let has_newer_setting = self.storage.is_some()
            || self.extension_secret.is_some()
            || self.public_url.is_some()
            || !self.trusted_origins.is_empty()
            || self.error_page.is_some();
        if has_newer_setting { Leniency::Strict } else { self.leniency }
    }
}
