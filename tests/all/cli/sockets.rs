//! The options of accepted sockets. Safe code cannot reach another's socket, so strace shows them.

use std::{path::Path, process::Stdio};

use super::{
    deliver::{aimed, api},
    *,
};
use crate::common::{
    process::{Server, example, free_port, run, with_settings},
    *,
};

/// `program`, with its calls to `setsockopt` written to `trace`.
fn traced(program: &Command, trace: &Path) -> Command {
    let mut strace = with_settings(command("strace"));
    // `-D` makes the program the child that is killed at the end, and `-yy` prints a socket's addresses.
    strace.args(["-D", "-f", "-yy", "-e", "trace=setsockopt", "-o"]).arg(trace);
    strace.arg(program.as_std().get_program()).args(program.as_std().get_args());
    strace
}

/// Whether a connection to the listener at `origin` got the option.
fn sends_at_once(trace: &Path, origin: &str) -> bool {
    let accepted = format!("[{}->", origin.trim_start_matches("http://"));
    let trace = std::fs::read_to_string(trace).unwrap();
    trace.lines().any(|call| call.contains(&accepted) && call.contains("TCP_NODELAY, [1]"))
}

#[tokio::test]
#[ignore = "needs the program strace"]
async fn no_listener_holds_a_reply_back_for_an_acknowledgement() {
    let folder = tempfile::tempdir().unwrap();
    let [of_server, of_send, of_serve] = ["server", "send", "serve"].map(|name| folder.path().join(name));
    let (send_port, serve_port) = (free_port(), free_port());

    let mut server = traced(&example("server"), &of_server);
    server.env("DATABASE_URL", "sqlite::memory:").env("MITTWALD_API_URL", api(send_port));
    let server = Server::start(&mut server).await;
    // The server fetches its key from the `LocalStudio` that `send` starts.
    let send = aimed(&["send", "added"], &server.webhooks(), send_port);
    let (code, output) = run(&mut traced(&send, &of_send)).await;
    assert_eq!(code, 0, "{output}");

    let serve = aimed(&["serve"], &server.webhooks(), serve_port);
    let _serving = traced(&serve, &of_serve).stdout(Stdio::null()).spawn().unwrap();
    eventually("it serves", async || client().get(api(serve_port)).send().await.is_ok()).await;

    let listeners =
        [(of_server, server.origin.clone()), (of_send, api(send_port)), (of_serve, api(serve_port))];
    assert_eq!(listeners.map(|(trace, origin)| sends_at_once(&trace, &origin)), [true; 3]);
}
