//! Servers of a test's own, for global settings, standbys and failovers.

use std::{
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::Stdio,
};

use sqlx::{Connection, PgConnection};
use tokio::process::{Child, Command};

use super::*;

pub struct PrivatePostgres {
    pub url: String,
    process: Child,
    folder: tempfile::TempDir,
}

impl PrivatePostgres {
    pub async fn start() -> Self {
        let options = ["--no-sync", "--username=postgres", "--encoding=UTF8", "--locale=C"];
        Self::from_files_of("initdb", &options, &[]).await.ready().await
    }

    pub async fn standby(&self) -> Self {
        self.standby_with(&[]).await.ready().await
    }

    /// Until it is promoted, it answers as a server does while it starts up.
    pub async fn standby_that_takes_no_connections(&self) -> Self {
        let standby = self.standby_with(&["-c", "hot_standby=off"]).await;
        let answers =
            async || matches!(PgConnection::connect(&standby.url).await, Err(sqlx::Error::Database(_)));
        eventually("PostgreSQL listens", answers).await;
        standby
    }

    pub async fn promote(&self) {
        let promote =
            async || process::run(program("pg_ctl", self.folder.path()).arg("promote")).await.0 == 0;
        eventually("the promotion", promote).await;
    }

    async fn standby_with(&self, settings: &[&str]) -> Self {
        let options = ["--dbname", &self.url, "--write-recovery-conf", "--no-sync", "--checkpoint=fast"];
        Self::from_files_of("pg_basebackup", &options, settings).await
    }

    async fn from_files_of(maker: &str, options: &[&str], settings: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        if folder.path().metadata().unwrap().uid() == 0 {
            let (_, id) = process::run(process::command("id").args(["-u", "postgres"])).await;
            std::os::unix::fs::chown(folder.path(), Some(id.trim().parse().unwrap()), None).unwrap();
        }
        let (code, output) = process::run(program(maker, folder.path()).args(options)).await;
        assert_eq!(code, 0, "{output}");

        let port = process::free_port().to_string();
        let mut server = program("postgres", folder.path());
        server.args(["-h", "127.0.0.1", "-p", &port, "-k", ""]).args(settings).stderr(Stdio::null());
        let process = server.kill_on_drop(false).spawn().unwrap();
        let url = format!("postgres://postgres@127.0.0.1:{port}/postgres");
        Self { url, process, folder }
    }

    async fn ready(self) -> Self {
        eventually("PostgreSQL starts", async || PgConnection::connect(&self.url).await.is_ok()).await;
        self
    }

    /// Changes a setting for all sessions, the open ones too.
    pub async fn configure(&self, name: &str, value: &str) {
        query(&self.url, &format!("ALTER SYSTEM SET {name} = '{value}'")).await;
        query(&self.url, "SELECT CAST(pg_reload_conf() AS text)").await;
        eventually("the reload", async || query(&self.url, &format!("SHOW {name}")).await == [value]).await;
    }
}

/// A quit, unlike a kill, ends the server's own children and frees its shared memory.
impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        let Some(id) = self.process.id() else { return };
        std::process::Command::new("sh").args(["-c", &format!("kill -QUIT {id}")]).status().ok();
        while let Ok(None) = self.process.try_wait() {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

/// One of the server's programs, run as the folder's owner: they refuse to run as root.
fn program(name: &str, folder: &Path) -> Command {
    // Debian keeps them off the `PATH`.
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let installed = versions.map(|version| version.unwrap().path().join("bin").join(name));
    let newest = installed.filter(|path| path.exists()).max();
    let mut command = process::command(newest.unwrap_or(PathBuf::from(name)));
    command.uid(folder.metadata().unwrap().uid()).current_dir(folder).args(["-D", "data"]);
    command
}
