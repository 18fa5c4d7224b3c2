//! Prometheus metrics, fed by the receiver's and the worker's observers.

use axum::{
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use exthooks::Observation;
use prometheus_client::{
    encoding::{EncodeLabelSet, text::encode},
    metrics::{
        family::Family,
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

/// Registers the histogram `{name}_seconds`, and gives the observer that feeds it.
pub fn observer(registry: &mut Registry, name: &str, help: &str) -> impl Fn(&Observation) + use<> {
    let durations: Family<Labels, Histogram> =
        Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 10)));
    registry.register_with_unit(name, help, Unit::Seconds, durations.clone());
    move |observation| {
        let kind = observation.kind().unwrap_or("unverified").to_owned();
        let labels = Labels { kind, outcome: observation.outcome().as_str() };
        durations.get_or_create(&labels).observe(observation.duration().as_secs_f64());
    }
}

pub fn render(registry: &Registry) -> Response {
    let mut text = String::new();
    match encode(&mut text, registry) {
        Ok(()) => ([(CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
