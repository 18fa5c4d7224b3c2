//! A stand-in for mStudio on loopback.
//!
//! All state is one `World` behind a lock.
//!
//! - Webhooks: `deliver` sends them to a `destination`, and notes them in `executions`.
//!   `silence` says why one got no answer.
//! - API calls: `server` looks each up in `routes` by its `pattern`, and checks its `access`.
//!   `browsers` says which web pages may read session tokens.
//! - Answers: `credentials`, `resources`, `sign_in`, `oauth` and `contributor` make the built-in ones,
//!   with `wire` and `lists`. A test adds its own with `answer`.
//! - `names` holds the writes that reads can lag behind.
//! - `controls` is what the `exthooks` command needs beyond the public API, such as an `overview`, and
//!   the state that is `saved` between its runs.

mod access;
mod answer;
mod browsers;
mod contributor;
#[doc(hidden)]
pub mod controls;
mod credentials;
mod deliver;
mod destination;
mod executions;
mod lists;
mod names;
mod oauth;
mod overview;
mod pattern;
mod resources;
mod routes;
#[cfg(feature = "cli")]
mod saved;
mod server;
mod sign_in;
mod silence;
mod wire;
mod world;

use std::{
    fmt, io,
    net::{Ipv4Addr, SocketAddr},
    sync::{Arc, Mutex},
    time::Duration,
};

pub use answer::{AddedRoute, Answer};
pub use deliver::Report;
pub use destination::{Attempt, Destination};
use routes::Routes;
use tokio::{net::TcpListener, task::JoinHandle};
use world::World;

use super::Signer;
use crate::support::{ConfigError, Secret, lock};

/// Plays mStudio on a loopback port until it is dropped: it delivers webhooks, and serves the
/// routes for keys, tokens, sign-in, instances, project names and memberships. Any other route
/// can be given an [`answer`](Self::answer).
///
/// It follows mittwald's documentation, and was never compared with the live mStudio. It has one user, who
/// consents to everything. It checks scopes and lags only when told to.
///
/// It knows only what it has [delivered](Self::deliver) itself. [`Draft::send`](super::Draft::send) and
/// [`Draft::to_http`](super::Draft::to_http) go straight to your receiver. So it refuses the secret of such
/// an add with a 400, and logs a warning that says why.
///
/// # Built-in routes
/// All paths are below `/v2`. A call's body may have up to 2 MiB. A 400 lists its causes under
/// `validationErrors`, except at the OAuth token route.
///
/// These routes need no scope:
///
/// | Route | Gives or does |
/// |---|---|
/// | `GET /public-keys/{serial}` | The keys for deliveries and for session tokens, raw or as PEM |
/// | `POST /extension-instances/{id}/tokens` | An instance's access token, for its secret |
/// | `POST /authenticate-session-token` | A user's access token, for a fragment's session token |
/// | `POST /authenticate-token-retrieval-key` | A user's tokens, for a sign-in link's key |
/// | `PUT /users/self/sessions`, `PUT /logout` | Renews a user's tokens, or ends them |
/// | `GET /oauth2/authorize`, `POST /oauth2/token` | OAuth2 with PKCE and refresh |
///
/// The OAuth routes take any client, and do not ask the user.
///
/// These need a scope, [if scopes are enforced](Self::set_enforce_scopes). The scopes are inferred from
/// mittwald's naming.
///
/// | Route | Gives or does | Scope |
/// |---|---|---|
/// | `GET /extension-instances/{id}` | An instance | `extension:read` |
/// | `GET /projects/{id}` | A project's ID and name | `project:read` |
/// | `PATCH /projects/{id}`, and the deprecated `…/description` | Renames the project | `project:write` |
/// | `GET /projects/{id}/memberships` | The project's members | `project:read` |
/// | `GET /projects/{id}/memberships/self` | The user's own role | `project:read` |
/// | `GET /customers/{id}`, `…/memberships` | A customer's ID and name, or its members | `customer:read` |
/// | `GET /customer-memberships` | The user's roles in customers | `customer:read` |
///
/// The last one gives the roles in the instances' customers. It adds those from [`set_role`](Self::set_role)
/// in any context that is no instance's project.
///
/// These need the [contributor's token](Self::contributor_token):
///
/// - `GET /extension-instances` lists the installed instances.
/// - `GET /contributors/{c}/webhook-executions` lists the last 100,000 deliveries without dry runs, oldest
///   first. One that was given up or aborted stays `failed`, and none is `halted`.
/// - `PUT /contributors/{c}/extensions/{e}/extension-instances/{id}/secret` sends one rotation to where the
///   instance's last delivery went, and never repeats it.
///
/// # Lists
/// Every list takes `limit` (default 1,000), and `skip` or `page`. `skip` must be a multiple of `limit`.
/// mittwald allows a `limit` or `page` of 0 without saying what it means; here it counts as absent.
///
/// | List | Filters |
/// |---|---|
/// | Memberships | `role`, `userId` |
/// | Instances | `extensionId`, `context`, `contextId` |
/// | Deliveries | `extensionId`, `extensionInstanceId`, `state` |
///
/// A filter that is repeated keeps the items that have any of its values. Any other filter gets a 400 that
/// names it, since ignoring it would give a wrong answer. If you need one, [replace the route](Self::answer).
/// `sort` and `order` change nothing, and the log says so.
pub struct LocalStudio {
    url: String,
    world: Arc<Mutex<World>>,
    routes: Routes,
    /// `None` if the `exthooks` command serves the routes, beside its page.
    server: Option<JoinHandle<io::Result<()>>>,
}

impl LocalStudio {
    /// Starts on a free port, with new keys.
    ///
    /// # Errors
    /// If no port can be opened.
    pub async fn start(extension_id: impl Into<String>) -> io::Result<Self> {
        Self::start_at(extension_id, (Ipv4Addr::LOCALHOST, 0).into()).await
    }

    /// Starts at a given address. Whoever can reach it can sign in as its user.
    ///
    /// # Errors
    /// If the address cannot be opened.
    pub async fn start_at(extension_id: impl Into<String>, address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        let (mut studio, router) = controls::unserved(extension_id.into(), listener.local_addr()?);
        studio.server = Some(controls::serve_in_background(listener, router));
        Ok(studio)
    }

    /// What to pass as `api_url`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The extension that it was started for.
    pub fn extension_id(&self) -> String {
        lock(&self.world).signer.extension_id().to_owned()
    }

    /// What [`set_extension_secret`](Self::set_extension_secret) was given.
    pub fn extension_secret(&self) -> Option<Secret> {
        lock(&self.world).extension_secret.clone().map(Secret::new)
    }

    /// Signs with the current webhook key.
    pub fn signer(&self) -> Signer {
        lock(&self.world).signer.clone()
    }

    /// Makes a new webhook key the current one, and returns its signer. Earlier keys are still served.
    pub fn rotate_key(&self) -> Signer {
        let world = &mut *lock(&self.world);
        let next = Signer::new(world.signer.extension_id());
        world.earlier_signers.push(std::mem::replace(&mut world.signer, next.clone()));
        next
    }

    /// Adds a route, or replaces a built-in or earlier answer. The result shows the calls that it gets.
    ///
    /// The route checks token and scope as the built-in ones do, and pages a list. [`Answer`] has the rules.
    ///
    /// ```
    /// use exthooks::testing::{Answer, LocalStudio};
    /// use serde_json::json;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), exthooks::BoxError> {
    /// let studio = LocalStudio::start("my-extension").await?;
    /// let create = Answer::new("POST /v2/projects/{projectId}/cronjobs").scope("cronjob:write");
    /// let created = studio.answer(create.status(201).body(json!({ "id": "nightly" })))?;
    ///
    /// // Run your extension here. Then:
    /// for call in created.calls() {
    ///     let cronjob: serde_json::Value = serde_json::from_slice(call.body())?;
    ///     assert_eq!(cronjob["interval"], "0 3 * * *");
    /// }
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    /// If the route is malformed, or the answer could never be sent.
    pub fn answer(&self, answer: Answer) -> Result<AddedRoute, ConfigError> {
        self.routes.add(answer)
    }

    /// How many calls had `path_part` in their path. The last 100,000 count.
    pub fn calls(&self, path_part: &str) -> usize {
        lock(&self.world).calls.iter().filter(|path| path.contains(path_part)).count()
    }

    /// Makes every route answer 503, or work again.
    pub fn set_outage(&self, outage: bool) {
        lock(&self.world).outage = outage;
    }

    /// Makes every route answer 429 for this long.
    pub fn rate_limit_for(&self, duration: Duration) {
        lock(&self.world).limited_until = crate::support::saturating_add(chrono::Utc::now(), duration);
    }

    /// Sets how long after the 2xx a delivered secret becomes valid. Default: at once.
    pub fn set_secret_delay(&self, delay: Duration) {
        lock(&self.world).secret_delay = delay;
    }

    /// Sets how long instance and user tokens last from now on. Default: an hour.
    pub fn set_token_lifetime(&self, lifetime: Duration) {
        lock(&self.world).token_lifetime = lifetime;
    }

    /// Sets how often a delivery is tried. Default: 5; mStudio itself never gives up.
    pub fn set_attempts(&self, attempts: u32) {
        lock(&self.world).attempts = attempts.max(1);
    }

    /// Makes each route answer 403 to a token without its scope, such as `project:read`. Default: off.
    pub fn set_enforce_scopes(&self, enforce: bool) {
        lock(&self.world).enforces_scopes = enforce;
    }

    /// Sets how long reads lag behind each write from now on, unless they send its `etag` as
    /// `if-event-reached`. The one write is `PATCH /v2/projects/{id}`. Default: no lag.
    pub fn set_read_lag(&self, lag: Duration) {
        lock(&self.world).names.lag = lag;
    }

    /// Gives any user a role in a project or customer; `None` ends their membership.
    /// By default, [the one user](Self::user_id) is every context's `owner` and only member.
    ///
    /// Roles are reported but not enforced, so a user who is no member can still read the project.
    pub fn set_role(&self, context_id: &str, user_id: &str, role: Option<&str>) {
        let world = &mut *lock(&self.world);
        let roles = world.roles.entry(context_id.to_owned()).or_default();
        roles.insert(user_id.to_owned(), role.map(str::to_owned));
        world.report_change();
    }

    /// Makes the exchange of a session token require this extension secret. Default: none is needed.
    pub fn set_extension_secret(&self, secret: &str) {
        lock(&self.world).extension_secret = Some(secret.to_owned());
    }
}

impl Drop for LocalStudio {
    fn drop(&mut self) {
        if let Some(server) = &self.server {
            server.abort();
        }
        // Open connections outlive the listener and keep the world alive. They must get no more
        // answers, and must not keep the instances' receivers, with their databases, open.
        self.routes.clear();
        let world = &mut *lock(&self.world);
        world.outage = true;
        world.instances.clear();
    }
}

impl fmt::Debug for LocalStudio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalStudio").field("url", &self.url).finish_non_exhaustive()
    }
}
