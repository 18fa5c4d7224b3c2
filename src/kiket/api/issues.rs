use std::fmt::Display;

use serde::Serialize;
use serde_json::{Value, json};

use super::{ApiClient, Pages, with_query, write};
use crate::outbound::client::{ApiError, ApiRequest};

/// Which issues to list. All conditions must hold.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct IssueFilter(Vec<(String, String)>);

impl IssueFilter {
    /// All issues.
    pub fn new() -> Self {
        Self::default()
    }

    /// In this workflow state.
    pub fn state(self, state: impl Display) -> Self {
        self.with("state", state)
    }

    /// With this label.
    pub fn label(self, label: impl Display) -> Self {
        self.with("label", label)
    }

    /// Assigned to this user.
    pub fn assignee(self, assignee: impl Display) -> Self {
        self.with("assignee", assignee)
    }

    /// Directly below this issue.
    pub fn parent_id(self, id: impl Display) -> Self {
        self.with("parent_id", id)
    }

    /// Anywhere below this issue.
    pub fn root_id(self, id: impl Display) -> Self {
        self.with("root_id", id)
    }

    /// With this value in a custom field.
    pub fn custom_field(self, name: &str, value: impl Display) -> Self {
        self.with(&format!("custom_fields[{name}]"), value)
    }

    fn with(mut self, name: &str, value: impl Display) -> Self {
        self.0.push((name.to_owned(), value.to_string()));
        self
    }
}

/// Issues and projects. Bodies are sent as you give them.
impl ApiClient {
    /// Lists issues. Needs `issues:read`.
    pub fn issues(&self, filter: IssueFilter) -> Pages {
        Pages::new(with_query(self.request("GET", "/ext/issues"), &filter.0))
    }

    /// Reads an issue. Needs `issues:read`.
    pub async fn issue(&self, key: &str) -> Result<Value, ApiError> {
        self.about_issue("GET", key).json().await
    }

    /// Creates an issue. Needs `issues:write`.
    pub async fn create_issue(&self, issue: &impl Serialize) -> Result<Value, ApiError> {
        write(self.request("POST", "/ext/issues").body(issue)).await
    }

    /// Changes an issue. Needs `issues:write`.
    pub async fn update_issue(&self, key: &str, changes: &impl Serialize) -> Result<Value, ApiError> {
        write(self.about_issue("PATCH", key).body(changes)).await
    }

    /// Moves an issue through its workflow. Needs `issues:write`.
    pub async fn transition_issue(&self, key: &str, transition: &impl Serialize) -> Result<Value, ApiError> {
        write(self.about_issue("POST", key).segment("transitions").body(transition)).await
    }

    /// Comments on an issue. Needs `comments:write`.
    ///
    /// Kiket does not document the request's body. This assumes `{"body": …}`.
    pub async fn add_comment(&self, key: &str, text: &str) -> Result<Value, ApiError> {
        write(self.about_issue("POST", key).segment("comments").body(&json!({ "body": text }))).await
    }

    /// A project's workflows. Needs `workflows:read`.
    pub async fn workflows(&self, project_slug: &str) -> Result<Value, ApiError> {
        self.request("GET", "/ext/projects").segment(project_slug).segment("workflows").json().await
    }

    /// A project's boards. Needs `boards:read`.
    pub async fn boards(&self, project_slug: &str) -> Result<Value, ApiError> {
        self.request("GET", "/ext/projects").segment(project_slug).segment("boards").json().await
    }

    fn about_issue(&self, method: &str, key: &str) -> ApiRequest {
        self.request(method, "/ext/issues").segment(key)
    }
}
