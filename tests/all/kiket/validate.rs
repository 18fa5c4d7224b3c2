//! The command `exthooks kiket validate`.

use super::*;
use crate::common::process::{command, in_tests, run};

#[tokio::test]
async fn validate_needs_no_environment_and_reads_every_file() {
    let validate = |files: &[&str]| {
        let mut command = command(env!("CARGO_BIN_EXE_exthooks"));
        command.args(["kiket", "validate"]).args(files).env_clear().current_dir(in_tests("fixtures/kiket"));
        command
    };
    let (code, output) =
        run(&mut validate(&["nested.yaml", "flat.yaml", "agent.yaml", "flat-agent.yaml"])).await;
    let shown = [
        r#"manifest.delivery_secret = "${HOOK_SECRET}""#,
        r#"manifest.id = "dev.example.flat""#,
        r#"agent.id = "ai.demo.sorter""#,
        "other.human_in_loop.required = true",
        r#"agent.tools[0].type = "http""#,
    ];
    assert!(
        code == 0 && shown.iter().all(|line| output.contains(line)) && !output.contains("hunter2"),
        "{output}"
    );
    let (code, output) = run(&mut validate(&["absent.yaml", "agent.yaml", "--json"])).await;
    let passed = output.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["ok"] == true);
    assert_eq!((code, passed.collect()), (1, vec![false, true]));
}

#[tokio::test]
async fn long_keys_around_a_long_list_are_printed_once() {
    let key = "k".repeat(256);
    let list = json!(vec![7; 2000]);
    let nested = (0..20).fold(list.clone(), |inner, _| json!({ &key: inner }));
    let content = json!({ "id": "x", "setup": nested }).to_string();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &content).unwrap();
    for options in [&[][..], &["--json"]] {
        let mut validate = command(env!("CARGO_BIN_EXE_exthooks"));
        let (code, output) = run(validate.args(["kiket", "validate"]).arg(file.path()).args(options)).await;
        assert_eq!((code, output.matches(&key).count()), (0, 20));
        assert!(output.contains(&list.to_string()) && output.len() < 2 * content.len());
    }
}
