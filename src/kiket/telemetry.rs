use std::{sync::Arc, time::Duration};

use chrono::{DateTime, Utc};
use http::{Method, header::CONTENT_TYPE};
use serde::Serialize;
use serde_json::{Map, Value};
use tokio::{runtime::Handle, sync::Semaphore, time::Instant};

use super::{environment::Environment, record::record};
use crate::{
    chain::Outcome,
    outbound::{Bounds, Repeat, Service},
    support::{BoxError, ConfigError, describe},
};

const BOUNDS: Bounds = Bounds { time: Duration::from_secs(3), bytes: 64 << 10 };
/// A slow collector must not fill the memory, so records are dropped while this many are being sent.
const MAX_PENDING: usize = 64;

record! {
    /// One run of a handler. It serialises as Kiket's telemetry record.
    #[derive(Clone, Debug, Serialize)]
    pub struct TelemetryRecord {
        /// The event's name.
        event: String => &str,
        /// The event's version.
        version: String => &str,
        /// `ok` or `error`.
        status: &'static str => &str,
        /// How long the handler ran.
        duration_ms: f64 => f64,
        /// When it began.
        timestamp: DateTime<Utc> => DateTime<Utc>,
        /// The extension's ID.
        extension_id: Option<String> => Option<&str>,
        /// The extension's version.
        extension_version: Option<String> => Option<&str>,
        /// What the sender was told, never the error's own text.
        error_message: Option<String> => Option<&str>,
        /// `retryable`, `final`, or `cancelled` for a handler that the deadline ended.
        error_class: Option<&'static str> => Option<&str>,
        ; metadata: Map<String, Value>,
    }
}

pub(super) type Callback = Arc<dyn Fn(TelemetryRecord) + Send + Sync>;

pub(super) struct Telemetry {
    callback: Option<Callback>,
    service: Option<Service>,
    pending: Arc<Semaphore>,
}

impl Telemetry {
    /// `None` if there is nowhere to send records, or the environment opts out.
    pub(super) fn new(
        callback: Option<Callback>,
        url: Option<String>,
        client: Option<reqwest::Client>,
        environment: &Environment,
    ) -> Result<Option<Self>, ConfigError> {
        let opt_out =
            environment.get("KIKET_SDK_TELEMETRY_OPTOUT").unwrap_or_default().trim().to_ascii_lowercase();
        let url = url.or_else(|| environment.get("KIKET_SDK_TELEMETRY_URL"));
        if matches!(opt_out.as_str(), "1" | "true" | "yes" | "on") || (callback.is_none() && url.is_none()) {
            return Ok(None);
        }
        let service = url.map(|url| Service::new("telemetry_url", &url, client)).transpose()?;
        let service = service.map(|service| service.without_suffix("/telemetry"));
        Ok(Some(Self { callback, service, pending: Arc::new(Semaphore::new(MAX_PENDING)) }))
    }

    pub(super) fn begin(
        &self,
        event: &str,
        version: &str,
        extension_id: Option<&str>,
        extension_version: Option<&str>,
    ) -> Run<'_> {
        let record = TelemetryRecord {
            event: event.to_owned(),
            version: version.to_owned(),
            status: "error",
            duration_ms: 0.0,
            timestamp: Utc::now(),
            extension_id: extension_id.map(str::to_owned),
            extension_version: extension_version.map(str::to_owned),
            error_message: Some("the handler did not finish".to_owned()),
            error_class: Some("cancelled"),
            metadata: Map::new(),
        };
        Run { telemetry: self, began: Instant::now(), record }
    }

    fn publish(&self, record: TelemetryRecord) {
        let Ok(runtime) = Handle::try_current() else { return };
        let Ok(permit) = self.pending.clone().try_acquire_owned() else {
            return warn_of_loss(&format!("{MAX_PENDING} earlier ones are still under way"));
        };
        let permit = Arc::new(permit);
        if let Some(callback) = self.callback.clone() {
            let (record, permit) = (record.clone(), permit.clone());
            runtime.spawn_blocking(move || {
                callback(record);
                drop(permit);
            });
        }
        if let Some(service) = self.service.clone() {
            runtime.spawn(async move {
                if let Err(error) = post(&service, &record).await {
                    warn_of_loss(&describe(&*error));
                }
                drop(permit);
            });
        }
    }
}

async fn post(service: &Service, record: &TelemetryRecord) -> Result<(), BoxError> {
    let request = service.request(Method::POST, service.url(&["telemetry"])?);
    let request = request.header(CONTENT_TYPE, "application/json").body(serde_json::to_vec(record)?);
    match service.call(request, BOUNDS, Repeat::Never).await?.status {
        200..300 => Ok(()),
        status => Err(format!("the collector answered {status}").into()),
    }
}

fn warn_of_loss(cause: &str) {
    tracing::warn!(target: "exthooks", cause, "a telemetry record was lost");
}

/// Publishes when dropped, so that a cancelled handler is recorded too.
pub(super) struct Run<'a> {
    telemetry: &'a Telemetry,
    began: Instant,
    record: TelemetryRecord,
}

impl Run<'_> {
    pub(super) fn end(mut self, outcome: &Outcome) {
        let (status, message) = match outcome {
            Ok(reply) => (reply.status(), None),
            Err(rejection) => (rejection.status(), Some(rejection.message().to_owned())),
        };
        self.record.error_message = message;
        (self.record.status, self.record.error_class) = match status {
            200..300 => ("ok", None),
            429 | 500.. => ("error", Some("retryable")),
            _ => ("error", Some("final")),
        };
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        self.telemetry.publish(TelemetryRecord {
            duration_ms: self.began.elapsed().as_secs_f64() * 1000.0,
            ..self.record.clone()
        });
    }
}
