//! Gives the usual mistakes to the real compiler, all in one run.

use std::path::PathBuf;

use serde_json::Value;

use crate::common::process::{build_example, command, json_lines, run};

const PRELUDE: &str = "
    use exthooks::*;
    use std::{rc::Rc, sync::Arc};
    async fn anyhow_callback<T>(_: T) -> anyhow::Result<()> { Ok(()) }
    async fn anyhow_handler<T>(_: T, _: Next<T>) -> anyhow::Result<Reply> { Ok(Reply::ok()) }
    async fn anyhow_with_state<T>(_: u8, _: T, _: Next<T>) -> anyhow::Result<Reply> { Ok(Reply::ok()) }
";

const WRAP: &str = "wrap the function: `exthooks::callback(function)`";
const RETURN_OUTCOME: &str = "declare `-> exthooks::Outcome`";
const CALLBACK_WITH: &str = "pass it with `exthooks::callback_with(";
const HANDLER_WITH: &str = "pass it with `exthooks::handler_with(";
const INTO_THE_STATE: &str = "put all that it needs into the state";

/// Each call of a builder's method, and what the first error about it must say.
fn mistakes() -> Vec<(String, &'static str)> {
    let mut mistakes = Vec::new();
    for method in ["on_added", "on_updated", "on_rotated", "on_removed", "on_unknown"] {
        mistakes.push((format!("{method}(anyhow_callback)"), WRAP));
        mistakes.push((format!("{method}(async move |_| {{ state.len(); Ok(()) }})"), CALLBACK_WITH));
    }
    for (method, input) in [("prefix", "Request"), ("before_storage", "Delivery"), ("suffix", "Delivery")] {
        let head = format!("async move |input: {input}, next: Next<{input}>|");
        mistakes.push((format!("{method}(anyhow_handler)"), RETURN_OUTCOME));
        mistakes.push((format!("{method}({head} {{ state.len(); next.run(input).await }})"), HANDLER_WITH));
    }
    let others = [
        ("on_added(async |event| anyhow_callback(event).await)", WRAP),
        ("on_added(callback(async move |_| { state.len(); anyhow::Ok(()) }))", CALLBACK_WITH),
        ("on_added(callback_with(1, async move |_, _| { state.len(); anyhow::Ok(()) }))", INTO_THE_STATE),
        (
            "suffix(handler_with(1, async move |_, d, next| { state.len(); next.run(d).await }))",
            INTO_THE_STATE,
        ),
        ("suffix(handler_with(1, anyhow_with_state))", RETURN_OUTCOME),
        ("suffix(state.len())", "is not a handler of"),
        // Where the compiler's own words are better, no hint may hide them.
        ("on_added(async |_: InstanceRemoved| Ok(()))", "found function signature"),
        (
            "suffix(async |d: Delivery, next: Next<Delivery>| { let _held = Rc::new(1); next.run(d).await })",
            "used across an await",
        ),
    ];
    #[cfg(feature = "extension")]
    mistakes.push((
        "build(); Extension::builder(store::MemoryStore::new(), \"\").follow_up(1, async move |_, _, _| { state.len(); anyhow::Ok(()) })".into(),
        INTO_THE_STATE,
    ));
    mistakes.extend(others.map(|(call, words)| (call.to_owned(), words)));
    mistakes
}

fn library(artifacts: &[Value], name: &str) -> PathBuf {
    let is_it = |line: &&Value| line["target"]["name"] == name && line["filenames"].is_array();
    artifacts.iter().find(is_it).unwrap()["filenames"][0].as_str().unwrap().into()
}

async fn errors_in(program: &str) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("mistakes.rs");
    std::fs::write(&source, program).unwrap();

    let artifacts = build_example("own_handlers").await;
    let mut rustc = command(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.args([
        "--edition=2024",
        "--crate-type=lib",
        "--emit=metadata",
        "--error-format=json",
        "-Awarnings",
    ]);
    for name in ["exthooks", "anyhow"] {
        rustc.arg(format!("--extern={name}={}", library(&artifacts, name).display()));
    }
    rustc.arg("-L").arg(library(&artifacts, "anyhow").parent().unwrap());
    rustc.arg("--out-dir").arg(folder.path()).arg(source);
    json_lines(&run(&mut rustc).await.1)
}

#[tokio::test]
async fn the_first_error_for_each_usual_mistake_names_its_remedy() {
    let mistakes = mistakes();
    let mut program = PRELUDE.to_owned();
    let first_line = PRELUDE.lines().count() + 1;
    for (number, (call, _)) in mistakes.iter().enumerate() {
        program +=
            &format!("fn f{number}(builder: ReceiverBuilder, state: Arc<str>) {{ builder.{call}; }}\n");
    }
    let errors = errors_in(&program).await;

    let mut failures = String::new();
    for (line, (call, words)) in (first_line..).zip(&mistakes) {
        let is_here = |span: &Value| span["is_primary"] == true && span["line_start"] == line;
        let first = errors.iter().find(|error| error["spans"].as_array().unwrap().iter().any(is_here));
        let said = first.map_or("nothing", |error| error["rendered"].as_str().unwrap());
        if !said.contains(words) {
            failures += &format!("`{call}` should get {words:?}, but got {said}\n");
        }
    }
    assert!(failures.is_empty(), "{failures}");
}
