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
