//! Prometheus metrics: how webhooks and follow-ups went, and how many follow-ups wait.

use axum::{Router, http::header::CONTENT_TYPE, response::IntoResponse, routing::get};
use exthooks::{Observation, follow_up::FollowUps, frontend::PageError};
use prometheus_client::{
    encoding::{EncodeLabelSet, text::encode},
    metrics::{
        family::Family,
        gauge::ConstGauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Registry, Unit},
};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Outsiders can choose neither value, so they cannot make the number of series grow.
#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Labels {
    kind: String,
    outcome: &'static str,
}

#[derive(Clone)]
pub struct Metrics(Family<Labels, Histogram>);

impl Metrics {
    pub fn new() -> Self {
        Self(Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 10))))
    }

    pub fn observer(&self) -> impl Fn(&Observation) + use<> {
        let durations = self.0.clone();
        move |observation| {
            let kind = observation.kind().unwrap_or("unverified").to_owned();
            let labels = Labels { kind, outcome: observation.outcome().as_str() };
            durations.get_or_create(&labels).observe(observation.duration().as_secs_f64());
        }
    }

    pub fn routes(self, follow_ups: &FollowUps) -> Router {
        let follow_ups = follow_ups.clone();
        Router::new().route("/metrics", get(move || self.render(follow_ups)))
    }

    async fn render(self, follow_ups: FollowUps) -> Result<impl IntoResponse, PageError> {
        let backlog = follow_ups.backlog().await?;
        let mut registry = Registry::with_prefix("extension");
        registry.register_with_unit("work", "Time for a webhook or a follow-up", Unit::Seconds, self.0);
        registry.register(
            "follow_ups_waiting",
            "Instances with work to do",
            ConstGauge::new(backlog.waiting()),
        );
        registry.register(
            "follow_ups_failing",
            "Those whose last run failed",
            ConstGauge::new(backlog.failing()),
        );
        let mut text = String::new();
        encode(&mut text, &registry)?;
        Ok(([(CONTENT_TYPE, OPEN_METRICS)], text))
    }
}
