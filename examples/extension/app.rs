//! Puts the parts together, in the same way for `main` and for the tests.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use axum::{Router, extract::State, http::StatusCode, routing::get};
use exthooks::{
    BoxError, Receiver, SecretRotated,
    api::ApiClient,
    callback_with,
    follow_up::{FollowUps, Worker},
    frontend::Frontend,
    store::SqlStore,
};
use prometheus_client::registry::Registry;

use crate::{accounts::Accounts, follow_up::follow_up, metrics, page, settings::Settings};

/// What pages, callbacks and the follow-up work with. Clones are cheap.
#[derive(Clone)]
pub struct App {
    pub store: SqlStore,
    pub follow_ups: FollowUps,
    pub api: ApiClient,
    pub accounts: Accounts,
    /// Has one folder for each account.
    pub folders: PathBuf,
}

pub struct Extension {
    pub app: App,
    pub receiver: Receiver,
    pub frontend: Frontend,
    pub worker: Worker,
    registry: Arc<Registry>,
}

impl Extension {
    pub async fn open(settings: &Settings) -> Result<Self, BoxError> {
        let Settings { extension_id, api_url, data_dir, .. } = settings;
        let frontend =
            Frontend::builder(extension_id, settings.cookie_secret.clone()).api_url(api_url).build()?;

        tokio::fs::create_dir_all(data_dir).await.map_err(|error| format!("DATA_DIR: {error}"))?;
        let store = SqlStore::connect(&database_url(data_dir), settings.encryption_key.clone()).await?;
        let app = App {
            follow_ups: FollowUps::open(store.pool()).await?,
            api: ApiClient::builder(store.clone()).api_url(api_url).build()?,
            accounts: Accounts::open(store.pool().sqlx()?).await?,
            folders: data_dir.join("accounts"),
            store,
        };

        let mut registry = Registry::with_prefix("extension");
        let mut receiver = Receiver::builder(app.store.clone(), extension_id)
            .api_url(api_url)
            .follow_ups(&app.follow_ups)
            .suffix(app.api.invalidator())
            .on_rotated(callback_with(app.clone(), retry_with_new_secret))
            .observer(metrics::observer(&mut registry, "webhook", "Time to answer a webhook"));
        if let Some(url) = &settings.webhook_url {
            receiver = receiver.target_url(url);
        }
        let runs = metrics::observer(&mut registry, "follow_up", "Time that a follow-up ran");
        let worker = app.follow_ups.worker(app.clone(), follow_up).observer(runs);

        Ok(Self { app, receiver: receiver.build()?, frontend, worker, registry: Arc::new(registry) })
    }

    /// `/health` and `/metrics` need no sign-in, so let your proxy pass on only the other two.
    pub fn router(&self) -> Router {
        let registry = self.registry.clone();
        self.frontend
            .wrap_axum(Router::new().route("/", get(page::show_seats)))
            .route("/webhooks", self.receiver.clone().into_axum())
            .route("/health", get(health))
            .route("/metrics", get(async move || metrics::render(&registry)))
            .with_state(self.app.clone())
    }
}

fn database_url(data_dir: &Path) -> String {
    let file = data_dir.join("extension.db").display().to_string();
    format!("sqlite://{}", file.replace('%', "%25").replace('?', "%3F"))
}

/// A follow-up that keeps failing for want of a valid secret would wait for up to 15 minutes more.
async fn retry_with_new_secret(app: App, event: SecretRotated) -> Result<(), BoxError> {
    app.follow_ups.retry(event.instance_id()).await?;
    Ok(())
}

async fn health(State(app): State<App>) -> (StatusCode, &'static str) {
    match app.store.ping().await {
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(error) => {
            tracing::warn!(%error, "unhealthy");
            (StatusCode::SERVICE_UNAVAILABLE, "the database is away\n")
        }
    }
}
