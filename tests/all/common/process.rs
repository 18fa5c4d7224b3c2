use std::{
    fs::File,
    path::{Path, PathBuf},
    process::Stdio,
    sync::Mutex,
};

use tokio::{
    net::TcpStream,
    process::{Child, Command},
};

use super::{EXTENSION, eventually};

pub const PASSWORD: &str = "a test password";
pub const SALT: &str = "a test salt";

/// A free port below the range that the system hands out, so that nothing takes it before its owner does.
///
/// A locked file reserves it against other tests, also those of other processes, until this one ends.
pub fn free_port() -> u16 {
    static RESERVED: Mutex<Vec<File>> = Mutex::new(Vec::new());
    let folder = std::env::temp_dir().join("exthooks-test-ports");
    std::fs::create_dir_all(&folder).unwrap();
    for port in 20_000..30_000 {
        let Ok(reservation) = File::create(folder.join(port.to_string())) else { continue };
        if reservation.try_lock().is_ok() && std::net::TcpListener::bind(("127.0.0.1", port)).is_ok() {
            RESERVED.lock().unwrap().push(reservation);
            return port;
        }
    }
    panic!("no port could be reserved in {folder:?}");
}

pub fn command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    command.kill_on_drop(true).stdin(Stdio::null()).env("NO_PROXY", "127.0.0.1,localhost");
    command
}

pub fn with_settings(mut command: Command) -> Command {
    command.envs([
        ("EXTENSION_ID", EXTENSION),
        ("ENCRYPTION_MASTER_PASSWORD", PASSWORD),
        ("ENCRYPTION_SALT", SALT),
        ("RUST_LOG", "off"),
    ]);
    command.env("MITTWALD_API_URL", "http://127.0.0.1:1").env_remove("DATABASE_URL");
    command
}

/// An example, with the settings that most of them need.
pub fn example(name: &str) -> Command {
    let profile = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    let path = profile.join("examples").join(format!("{name}{}", std::env::consts::EXE_SUFFIX));
    assert!(path.exists(), "build the examples first: a plain `cargo test --all-features` does");
    with_settings(command(path))
}

pub fn node(script: &str) -> Command {
    let mut node = with_settings(command("node"));
    node.arg(in_tests("node").join(script));
    node
}

pub fn in_tests(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(path)
}

/// A process that listens on `PORT`, and is killed when dropped.
pub struct Server {
    pub child: Child,
    pub origin: String,
}

impl Server {
    pub async fn start(command: &mut Command) -> Self {
        Self::start_on(command, free_port()).await
    }

    pub async fn start_on(command: &mut Command, port: u16) -> Self {
        let mut child = command.env("PORT", port.to_string()).spawn().unwrap();
        eventually("the server listens", async || {
            assert_eq!(child.try_wait().unwrap(), None, "the server stopped");
            TcpStream::connect(("127.0.0.1", port)).await.is_ok()
        })
        .await;
        Self { child, origin: format!("http://127.0.0.1:{port}") }
    }

    pub fn webhooks(&self) -> String {
        format!("{}/webhooks", self.origin)
    }
}

/// The exit code, and all that was printed.
pub async fn run(command: &mut Command) -> (i32, String) {
    let output = command.output().await.unwrap();
    (output.status.code().unwrap(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into())
}

/// Sends a signal such as `TERM` or `INT`.
pub async fn signal(child: &Child, name: &str) {
    run(command("sh").args(["-c", &format!("kill -{name} {}", child.id().unwrap())])).await;
}

pub fn json_lines(output: &str) -> Vec<serde_json::Value> {
    output.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

/// Builds an example, and gives cargo's list of what it is made from.
pub async fn build_example(name: &str) -> Vec<serde_json::Value> {
    let mut cargo = command(env!("CARGO"));
    cargo.args(["build", "--frozen", "--all-features", "--example", name, "--message-format=json"]);
    cargo.arg("--target-dir").arg(Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap());
    // Cargo sets these for a test. Build scripts that watch them would run again, and rebuild everything.
    for (variable, _) in std::env::vars_os() {
        let text = variable.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(variable);
        }
    }
    let (code, output) = run(&mut cargo).await;
    assert_eq!(code, 0, "{output}");
    json_lines(&output)
}
