//! Telling manifests from agent definitions.

use exthooks::kiket::{
    Manifest,
    config::{Agent, AgentSet},
};

use super::*;

#[test]
fn a_flat_agent_is_an_agent_with_one_system_prompt() {
    let read = inspected(fixture("flat-agent.yaml")).unwrap();
    assert_eq!(
        (&read["agent"]["prompts"], &read["manifest"]),
        (&json!([{ "role": "system", "content": "Sort {{issue.title}} into a bucket." }]), &Value::Null)
    );

    let folder = tempfile::tempdir().unwrap();
    let write = |file: &str, name: &str| std::fs::write(folder.path().join(file), fixture(name)).unwrap();
    write("a.yaml", "flat-agent.yaml");
    write("b.yaml", "agent.yaml");
    let set = AgentSet::load(folder.path()).unwrap();
    let flat = set.get("ai.demo.sorter").unwrap();
    assert_eq!((set.all().len(), flat.version(), flat.prompts().len()), (2, Some("1.0.0"), 1));
    write("c.yaml", "flat-agent.yaml");
    assert!(
        set.reload()
            .unwrap_err()
            .to_string()
            .ends_with("c.yaml:2: `id`: is the ID of an agent in another file")
    );
}

#[test]
fn a_file_that_is_neither_or_both_is_told_so() {
    let flat = fixture("flat-agent.yaml");
    for (text, expected) in [
        ("model_version: '1.0'\nworkflow: {id: a}".to_owned(), "is neither"),
        ("id: a\nstates: [open, done]".to_owned(), "is neither"),
        ("name: a".to_owned(), "is neither"),
        ("model_version: '1.0'\nid: a\nname: A\ncapabilities: [sort]".to_owned(), "is neither"),
        (flat.replace("prompt:", "promt:"), "in the flat form, `prompt`"),
        (
            format!("{flat}hooks: [a]"),
            "both an agent definition, for its `prompt`, and a manifest, for its `hooks`",
        ),
        (fixture("agent.yaml") + "extension: {id: a}", "could be both"),
    ] {
        let error = inspected(&text).expect_err(&text);
        assert!(error.contains(expected), "{error}");
    }
    assert_eq!(inspected("id: a\nversion: 1").unwrap()["manifest"]["id"], "a");
    assert!(
        Agent::parse("a", format!("{flat}hooks: [a]")).unwrap_err().to_string().contains("could be both")
    );
}

#[test]
fn each_reader_refuses_the_other_kind() {
    for name in ["flat-agent.yaml", "agent.yaml"] {
        let error = Manifest::parse("f", fixture(name)).unwrap_err().to_string();
        assert!(error.contains("is an agent definition, not a manifest"), "{error}");
    }
    for name in ["flat.yaml", "nested.yaml"] {
        let error = Agent::parse("f", fixture(name)).unwrap_err().to_string();
        assert!(error.contains("is a manifest, not an agent definition"), "{error}");
    }
    // A caller who names the kind settles the doubt.
    let both = fixture("agent.yaml") + "extension: {id: a}";
    assert_eq!(Manifest::parse("f", &both).unwrap().id(), "a");
    assert_eq!(Agent::parse("f", &both).unwrap().id(), "triage.helper");
}
