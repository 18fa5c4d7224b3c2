//! What is deprecated still works.
#![allow(deprecated)]

use exthooks::kiket::payload::{CommentCreated, IssueChanged};

use super::*;

#[test]
fn a_manifests_section_is_that_key_of_its_json() {
    let text = "setup: [root]\ncontributes: [root]\nextension: { id: x, setup: [nested] }";
    let manifest = kiket::Manifest::parse("m", text).unwrap();
    for (name, expected) in [("setup", json!(["nested"])), ("contributes", json!(["root"]))] {
        assert_eq!((manifest.section(name), &manifest.json()[name]), (Some(&expected), &expected));
    }
    assert_eq!(manifest.section("custom_data"), None);
}

#[test]
fn payloads_give_the_organisation_and_project_of_their_body() {
    let body = json!({ "organization_id": 7, "project_id": "27", "body": "text" });
    let issue: IssueChanged = serde_json::from_value(body.clone()).unwrap();
    let comment: CommentCreated = serde_json::from_value(body).unwrap();
    assert_eq!(
        [issue.organization_id(), comment.organization_id(), comment.project_id()],
        [Some("7"), Some("7"), Some("27")]
    );
}
