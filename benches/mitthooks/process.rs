//! A receiver's process, and what Linux says that it has used.

use std::{
    env, fmt, fs, io,
    net::{SocketAddr, TcpListener},
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use exthooks::{BoxError, testing::LocalStudio};
use tokio::{
    net::TcpStream,
    process::{Child, Command},
};

const START_TIMEOUT: Duration = Duration::from_secs(60);
/// The unit of the CPU times in `/proc`.
const TICK: Duration = Duration::from_millis(10);

#[derive(PartialEq)]
pub enum Program {
    /// A build of the server example.
    Server(PathBuf),
    Mitthooks,
}

impl Program {
    /// Fails with the remedy if the program cannot be started.
    pub async fn check(&self) -> Result<(), String> {
        match self {
            Self::Server(path) if path.is_file() => Ok(()),
            Self::Server(_) => Err(format!(
                "{self} is no file: run `cargo build --release --all-features --example server`, or set SERVERS"
            )),
            Self::Mitthooks => check_node().await,
        }
    }

    fn command(&self) -> Command {
        match self {
            Self::Server(path) => Command::new(path),
            Self::Mitthooks => node(&["receiver.js"]),
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Server(path) => path.display().fmt(f),
            Self::Mitthooks => f.write_str("mitthooks"),
        }
    }
}

fn node(arguments: &[&str]) -> Command {
    let mut node = Command::new("node");
    node.args(arguments).current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/node"));
    node
}

async fn check_node() -> Result<(), String> {
    let imports = "import './database.js'; import '@weissaufschwarz/mitthooks/factory/combined';";
    match node(&["--input-type=module", "--eval", imports]).output().await {
        Ok(output) if output.status.success() => Ok(()),
        Ok(_) => Err("Node cannot load mitthooks: run `npm install --ignore-scripts` in tests/node".into()),
        Err(error) => {
            Err(format!("`node` cannot be started in tests/node ({error}): install Node 20 or later"))
        }
    }
}

/// It is killed when dropped.
pub struct Process {
    child: Child,
    address: SocketAddr,
}

impl Process {
    /// Returns once the program listens. It gets its keys from `studio`.
    pub async fn start(
        program: &Program,
        database_url: &str,
        studio: &LocalStudio,
    ) -> Result<Self, BoxError> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let mut command = program.command();
        // A stray variable, such as `NOTIFY_URL` or `NODE_OPTIONS`, would change what is measured.
        command.env_clear().envs(env::var_os("PATH").map(|path| ("PATH", path)));
        command.envs([
            ("EXTENSION_ID", studio.extension_id().as_str()),
            ("MITTWALD_API_URL", studio.url()),
            ("DATABASE_URL", database_url),
            ("ENCRYPTION_MASTER_PASSWORD", "benchmark"),
            ("ENCRYPTION_SALT", "benchmark"),
            ("PORT", &address.port().to_string()),
            ("RUST_LOG", "warn"),
        ]);
        let mut child = command.stdin(Stdio::null()).stdout(io::stderr()).kill_on_drop(true).spawn()?;

        let began = Instant::now();
        while TcpStream::connect(address).await.is_err() {
            if let Some(status) = child.try_wait()? {
                return Err(format!("it ended before it listened, with {status}").into());
            }
            if began.elapsed() > START_TIMEOUT {
                return Err(format!("it did not listen within {START_TIMEOUT:?}").into());
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(Self { child, address })
    }

    pub fn webhook_url(&self) -> String {
        format!("http://{}/webhooks", self.address)
    }

    /// That of all its threads, in user and in kernel mode.
    pub fn cpu_time(&self) -> Result<Duration, BoxError> {
        let stat = self.read("stat")?;
        // The program's name stands in brackets, and may hold spaces. After it come the fields from the 3rd on.
        let (_, after_name) = stat.rsplit_once(')').ok_or("`stat` in /proc has no name")?;
        let user_and_kernel = after_name.split_whitespace().skip(11).take(2);
        let ticks: u32 = user_and_kernel.map(str::parse::<u32>).sum::<Result<u32, _>>()?;
        Ok(TICK * ticks)
    }

    /// The most resident memory since its start.
    pub fn peak_mib(&self) -> Result<f64, BoxError> {
        let status = self.read("status")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        let kib: f64 = peak.ok_or("`status` in /proc has no VmHWM")?.trim().parse()?;
        Ok(kib / 1024.0)
    }

    pub async fn kill(mut self) -> io::Result<()> {
        self.child.kill().await
    }

    fn read(&self, file: &str) -> Result<String, BoxError> {
        let path = format!("/proc/{}/{file}", self.child.id().ok_or("it has ended")?);
        Ok(fs::read_to_string(&path).map_err(|error| format!("{path}: {error}"))?)
    }
}
