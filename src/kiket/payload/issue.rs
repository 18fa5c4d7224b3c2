use serde::Deserialize;
use serde_json::{Map, Value};

use crate::kiket::record::{id, null_as_empty, record};

record! {
    /// An issue, as far as the event describes it.
    #[derive(Clone, Debug, Default, Deserialize)]
    #[serde(default)]
    pub struct Issue {
        /// Its ID.
        #[serde(deserialize_with = "id")]
        id: Option<String> => Option<&str>,
        /// Its key, such as `OPS-12`.
        key: Option<String> => Option<&str>,
        /// Its project.
        #[serde(deserialize_with = "id")]
        project_id: Option<String> => Option<&str>,
        /// Its title.
        title: Option<String> => Option<&str>,
        /// Its page in Kiket.
        url: Option<String> => Option<&str>,
        ; state: Option<String>, status: Option<String>,
    }
}

impl Issue {
    /// Its workflow state, which some events call `status`.
    pub fn state(&self) -> Option<&str> {
        self.state.as_deref().or(self.status.as_deref())
    }
}

record! {
    /// A move between workflow states.
    #[derive(Clone, Debug, Deserialize)]
    pub struct Transition {
        /// The state before.
        from: Option<String> => Option<&str>,
        /// The state after.
        to: String => &str,
        /// Who made it, in whatever form Kiket says so.
        #[serde(default)]
        performed_by: Value => &Value,
    }
}

record! {
    /// `issue.transitioned` and `workflow.before_transition`.
    #[derive(Clone, Debug, Deserialize)]
    pub struct IssueTransitioned {
        /// The issue.
        #[serde(default, deserialize_with = "null_as_empty")]
        issue: Issue => &Issue,
        /// The move.
        transition: Transition => &Transition,
    }
}

record! {
    /// `issue.created` and `issue.status_changed`, flat or with an `issue` object.
    #[derive(Clone, Debug, Default, Deserialize)]
    #[serde(default)]
    pub struct IssueChanged {
        /// The organisation.
        #[serde(deserialize_with = "id")]
        organization_id: Option<String> => Option<&str>,
        /// The project.
        #[serde(deserialize_with = "id")]
        project_id: Option<String> => Option<&str>,
        /// The status before, for `issue.status_changed`.
        previous_status: Option<String> => Option<&str>,
        /// The issue's type.
        issue_type: Option<String> => Option<&str>,
        /// Its priority.
        #[serde(deserialize_with = "id")]
        priority: Option<String> => Option<&str>,
        /// Whom it is assigned to.
        #[serde(deserialize_with = "id")]
        assignee_id: Option<String> => Option<&str>,
        /// Its custom fields.
        #[serde(deserialize_with = "null_as_empty")]
        custom_fields: Map<String, Value> => &Map<String, Value>,
        /// Its labels.
        #[serde(deserialize_with = "null_as_empty")]
        labels: Vec<String> => &[String],
        /// The `issue` object, if the body has one.
        issue: Option<Issue> => Option<&Issue>,
        ;
        #[serde(deserialize_with = "id")]
        issue_id: Option<String>,
        title: Option<String>,
        status: Option<String>,
    }
}

impl IssueChanged {
    /// The issue's ID.
    pub fn issue_id(&self) -> Option<&str> {
        self.issue_id.as_deref().or_else(|| self.issue()?.id())
    }

    /// Its title.
    pub fn title(&self) -> Option<&str> {
        self.title.as_deref().or_else(|| self.issue()?.title())
    }

    /// Its status now.
    pub fn status(&self) -> Option<&str> {
        self.status.as_deref().or_else(|| self.issue()?.state())
    }
}

record! {
    /// `comment.created`.
    #[derive(Clone, Debug, Deserialize)]
    pub struct CommentCreated {
        /// The organisation.
        #[serde(default, deserialize_with = "id")]
        organization_id: Option<String> => Option<&str>,
        /// The project.
        #[serde(default, deserialize_with = "id")]
        project_id: Option<String> => Option<&str>,
        /// The issue.
        #[serde(default, deserialize_with = "id")]
        issue_id: Option<String> => Option<&str>,
        /// The comment.
        #[serde(default, deserialize_with = "id")]
        comment_id: Option<String> => Option<&str>,
        /// Who wrote it.
        author: Option<Author> => Option<&Author>,
        /// Its text.
        body: String => &str,
    }
}

record! {
    /// Who wrote a comment.
    #[derive(Clone, Debug, Default, Deserialize)]
    #[serde(default)]
    pub struct Author {
        /// Their user ID.
        #[serde(deserialize_with = "id")]
        id: Option<String> => Option<&str>,
        /// Their name.
        name: Option<String> => Option<&str>,
        /// Their email address.
        email: Option<String> => Option<&str>,
    }
}
