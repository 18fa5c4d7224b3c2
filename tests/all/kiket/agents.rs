use exthooks::kiket::config::{Agent, AgentSet};

use super::*;

#[test]
fn shorthands_and_defaults_are_filled_in_and_templates_kept() {
    let agent = Agent::parse("a.yaml", fixture("agent.yaml")).unwrap();
    assert_eq!(
        (agent.id(), agent.version(), agent.capabilities()),
        ("triage.helper", Some("1.10"), &["summarize".to_owned()][..])
    );
    assert_eq!(
        agent.inputs().iter().map(|input| (input.name(), input.type_name())).collect::<Vec<_>>(),
        [("issue", "string"), ("limit", "integer")]
    );
    let prompts: Vec<_> = agent.prompts().iter().map(|prompt| (prompt.role(), prompt.content())).collect();
    assert_eq!(
        prompts,
        [("system", "Summarise {{ issue.title }} for ${TEAM}.\nBe brief.\n"), ("user", "{{ issue.body }}")]
    );
    assert_eq!((agent.tools()[0].type_name(), agent.tools()[0].config()), ("http", &json!({ "depth": 2 })));
}

#[test]
fn broken_rules_are_named_with_their_place() {
    for (from, to, line, key) in [
        ("model_version: \"1.0\"", "other: 1", 1, "model_version"),
        ("triage.helper", "Triage Helper", 3, "agent.id"),
        ("  name: Triage für Tickets", "", 2, "agent.name"),
        ("[summarize]", "summarize", 6, "agent.capabilities"),
        ("role: user", "role: robot", 16, "agent.prompts[1].role"),
        ("{ depth: 2 }", "{}\n    - id: search", 21, "agent.tools[1].id"),
    ] {
        let error = Agent::parse("a.yaml", fixture("agent.yaml").replace(from, to)).unwrap_err();
        assert_eq!((error.file(), error.line(), error.key()), ("a.yaml", Some(line), Some(key)));
    }
}

#[test]
fn a_failed_reload_keeps_the_earlier_set() {
    let project = tempfile::tempdir().unwrap();
    let write = |file: &str, id: &str| {
        let path = project.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, fixture("agent.yaml").replace("triage.helper", id)).unwrap();
    };
    for (file, id) in [
        ("agents/a.yaml", "a"),
        (".kiket/agents/b.YML", "b"),
        ("agents/.a.yaml", "BAD"),
        ("agents/notes.txt", "BAD"),
        ("manifest.yaml", "BAD"),
    ] {
        write(file, id);
    }
    let ids = |set: &AgentSet| set.all().iter().map(|agent| agent.id()).collect::<String>();
    let set = AgentSet::load(project.path()).unwrap();
    assert_eq!(
        [
            &set,
            &AgentSet::load(project.path().join("agents")).unwrap(),
            &AgentSet::load(project.path().join("agents/a.yaml")).unwrap()
        ]
        .map(ids),
        ["ab", "a", "a"]
    );

    write("agents/a.yaml", "c");
    for (id, problem) in [("BAD", "may have only"), ("b", "in another file")] {
        write("agents/z.yaml", id);
        assert!(set.reload().unwrap_err().to_string().contains(problem));
        assert_eq!(ids(&set), "ab");
    }
    write("agents/z.yaml", "d");
    set.clone().reload().unwrap();
    assert_eq!((ids(&set).as_str(), set.get("a").is_none()), ("bcd", true));
}
