use std::fmt::Display;

use serde::Deserialize;

use super::{ApiClient, custom_data::data, with_query};
use crate::{
    kiket::{
        payload::{SlaDefinition, SlaMetrics},
        record::{id, record},
    },
    outbound::client::ApiError,
};

impl ApiClient {
    /// Lists SLA events. Needs `issues:read`.
    pub async fn sla_events(&self, filter: SlaFilter) -> Result<Vec<SlaEvent>, ApiError> {
        data(with_query(self.request("GET", "/ext/sla/events"), &filter.0)).await
    }
}

/// Which SLA events to list.
#[derive(Clone, Debug)]
#[must_use]
pub struct SlaFilter(Vec<(&'static str, String)>);

impl SlaFilter {
    /// All in a project.
    pub fn new(project_id: impl Display) -> Self {
        Self(Vec::new()).with("project_id", project_id)
    }

    /// Of one issue.
    pub fn issue_id(self, id: impl Display) -> Self {
        self.with("issue_id", id)
    }

    /// In one state: `imminent`, `breached` or `recovered`.
    pub fn state(self, state: impl Display) -> Self {
        self.with("state", state)
    }

    /// At most this many.
    pub fn limit(self, limit: u32) -> Self {
        self.with("limit", limit)
    }

    fn with(mut self, name: &'static str, value: impl Display) -> Self {
        self.0.push((name, value.to_string()));
        self
    }
}

record! {
    /// A change in an issue's SLA state.
    #[derive(Clone, Debug, Default, Deserialize)]
    #[serde(default)]
    pub struct SlaEvent {
        /// Its ID.
        #[serde(deserialize_with = "id")]
        id: Option<String> => Option<&str>,
        /// The issue.
        #[serde(deserialize_with = "id")]
        issue_id: Option<String> => Option<&str>,
        /// The project.
        #[serde(deserialize_with = "id")]
        project_id: Option<String> => Option<&str>,
        /// `imminent`, `breached` or `recovered` today.
        state: String => &str,
        /// When it began, as Kiket wrote it.
        triggered_at: Option<String> => Option<&str>,
        /// When it ended, as Kiket wrote it.
        resolved_at: Option<String> => Option<&str>,
        /// The rule at issue.
        definition: Option<SlaDefinition> => Option<&SlaDefinition>,
        /// The times.
        metrics: Option<SlaMetrics> => Option<&SlaMetrics>,
    }
}
