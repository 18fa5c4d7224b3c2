//! The `exthooks` command: a local mStudio for a receiver in any language.
//!
//! Each subcommand has a file or folder of its name. They share `options` and print through `output`.
//! `send` and `serve` describe a delivery as an `order`, which the `relay` takes from one to the other.
//! Its `outcome` comes back the same way.
//! `verify` reads its input with `capture`, and explains a changed body with `hints`.
//! `json_file` reads the files of `serve --answers`, `serve --state` and `kiket send --payload`.

mod capture;
mod check;
mod hints;
mod json_file;
mod kiket;
mod options;
mod order;
mod outcome;
mod output;
mod relay;
mod send;
mod serve;
mod verify;

// Two helpers that the library keeps private. Compiling their files here spares a copy of each.
#[path = "../../outbound/loopback.rs"]
mod loopback;
#[path = "../../testing/random.rs"]
mod random;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use exthooks::BoxError;
use output::Output;
use serde_json::json;

/// Develop and test mStudio and Kiket extensions on your own machine. Unofficial.
#[derive(Parser)]
#[command(
    version,
    after_help = "Examples:
  Start your receiver with its API URL set to http://127.0.0.1:4000, then:
  exthooks send lifecycle http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000
  exthooks check http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000

Without --allow-remote, deliveries go only to this machine. A name below .localhost, such as
app.localhost, counts as this machine without a look-up. A receiver's reply may have up to 1 MiB.

Exit status: 0 if all went well, 1 if not, 2 for wrong usage."
)]
struct Arguments {
    /// Print one JSON object per line
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Send(send::Send),
    Check(check::Check),
    Serve(serve::Serve),
    Verify(verify::Verify),
    /// Send Kiket's deliveries, and check its files
    #[command(subcommand)]
    Kiket(kiket::Kiket),
}

/// Whether all went well, or why the command could not run.
type Verdict = Result<bool, BoxError>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let output = Output::new(arguments.json);
    let verdict = match arguments.command {
        Command::Send(command) => command.run(output).await,
        Command::Check(command) => command.run(output).await,
        Command::Serve(command) => command.run(output).await,
        Command::Verify(command) => command.run(output).await,
        Command::Kiket(command) => command.run(output).await,
    };
    let passed = verdict.unwrap_or_else(|error| {
        output.failure(&format!("error: {error}"), json!({ "ok": false, "error": error.to_string() }));
        false
    });
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
