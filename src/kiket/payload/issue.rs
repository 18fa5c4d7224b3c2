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
        /// Its type.
        #[serde(deserialize_with = "id")]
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
    /// `issue.created` and `issue.status_changed`.
    #[derive(Clone, Debug, Deserialize)]
    #[serde(from = "FlatOrNested")]
    pub struct IssueChanged {
        /// The status before, for `issue.status_changed`.
        previous_status: Option<String> => Option<&str>,
        /// The issue, whether its fields came in an `issue` object or at the top level.
        issue: Issue => &Issue,
        ; organization_id: Option<String>,
    }
}

impl IssueChanged {
    /// The organisation that the body names, whether or not the body is signed.
    #[deprecated(since = "0.1.1", note = "use `Delivery::organization_id`, which gives only what is signed")]
    pub fn organization_id(&self) -> Option<&str> {
        self.organization_id.as_deref()
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct FlatOrNested {
    #[serde(deserialize_with = "id")]
    organization_id: Option<String>,
    #[serde(deserialize_with = "id")]
    issue_id: Option<String>,
    previous_status: Option<String>,
    issue: Option<Issue>,
    #[serde(flatten)]
    flat: Issue,
}

impl From<FlatOrNested> for IssueChanged {
    fn from(body: FlatOrNested) -> Self {
        // A top-level `id` belongs to the event, so a flat issue takes its own from `issue_id`.
        let issue = body.issue.unwrap_or(Issue { id: body.issue_id, ..body.flat });
        Self { organization_id: body.organization_id, previous_status: body.previous_status, issue }
    }
}

record! {
    /// `comment.created`.
    #[derive(Clone, Debug, Deserialize)]
    pub struct CommentCreated {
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
        ;
        #[serde(default, deserialize_with = "id")]
        organization_id: Option<String>,
        #[serde(default, deserialize_with = "id")]
        project_id: Option<String>,
    }
}

impl CommentCreated {
    /// The organisation that the body names, whether or not the body is signed.
    #[deprecated(since = "0.1.1", note = "use `Delivery::organization_id`, which gives only what is signed")]
    pub fn organization_id(&self) -> Option<&str> {
        self.organization_id.as_deref()
    }

    /// The project that the body names, whether or not the body is signed.
    #[deprecated(since = "0.1.1", note = "use `Delivery::project_id`, which gives only what is signed")]
    pub fn project_id(&self) -> Option<&str> {
        self.project_id.as_deref()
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
