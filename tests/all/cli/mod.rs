mod deliver;
mod files;
mod kiket;
mod page;
mod playing;
mod relay;
mod serve;
#[cfg(target_os = "linux")]
mod sockets;
#[cfg(unix)]
mod state;
#[cfg(unix)]
mod stop;

use serde_json::Value;
use tokio::process::Command;

use crate::common::process::command;

fn exthooks(arguments: &[&str]) -> Command {
    let mut exthooks = command(env!("CARGO_BIN_EXE_exthooks"));
    exthooks.args(arguments);
    exthooks
}

fn records(output: &str) -> Vec<Value> {
    output.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("{output}"))).collect()
}

#[tokio::test]
async fn every_command_has_help_with_an_example() {
    for words in
        [&[][..], &["send"], &["check"], &["serve"], &["verify"], &["kiket", "send"], &["kiket", "validate"]]
    {
        let (code, output) = crate::common::process::run(exthooks(words).arg("--help")).await;
        assert!(code == 0 && output.contains("Example"), "{output}");
    }
}
