use serde::Deserialize;

use super::Issue;
use crate::kiket::record::{id, null_as_empty, record};

record! {
    /// `workflow.sla_status`.
    #[derive(Clone, Debug, Deserialize)]
    pub struct SlaStatus {
        /// `imminent`, `breached` or `recovered` today. Empty if the event does not say.
        #[serde(default, deserialize_with = "null_as_empty")]
        state: String => &str,
        /// The issue.
        #[serde(default, deserialize_with = "null_as_empty")]
        issue: Issue => &Issue,
        /// The times.
        #[serde(default, deserialize_with = "null_as_empty")]
        metrics: SlaMetrics => &SlaMetrics,
        ; sla: Option<SlaDefinition>, definition: Option<SlaDefinition>,
    }
}

impl SlaStatus {
    /// The rule at issue, whether it came as `sla` or as `definition`.
    pub fn definition(&self) -> Option<&SlaDefinition> {
        self.sla.as_ref().or(self.definition.as_ref())
    }
}

record! {
    /// How long an issue has been in its state.
    #[derive(Clone, Debug, Default, Deserialize)]
    pub struct SlaMetrics {
        /// Minutes so far.
        duration_minutes: Option<f64> => Option<f64>,
        /// Minutes past the limit.
        overdue_minutes: Option<f64> => Option<f64>,
    }
}

record! {
    /// A limit on how long an issue may stay in a state.
    #[derive(Clone, Debug, Default, Deserialize)]
    #[serde(default)]
    pub struct SlaDefinition {
        /// The state that it limits.
        status: Option<String> => Option<&str>,
        /// The issue type that it is for.
        issue_type: Option<String> => Option<&str>,
        /// The limit.
        max_duration_minutes: Option<f64> => Option<f64>,
        /// How long before the limit a breach is imminent.
        warning_buffer_minutes: Option<f64> => Option<f64>,
        ;
        #[serde(deserialize_with = "id")]
        id: Option<String>,
        #[serde(deserialize_with = "id")]
        definition_id: Option<String>,
    }
}

impl SlaDefinition {
    /// Its ID.
    pub fn id(&self) -> Option<&str> {
        self.definition_id.as_deref().or(self.id.as_deref())
    }
}
