//! The example fragment: its backend as a process, and its page and preview in a real browser.

mod data;
mod files;
mod guide;
mod preview;
mod scenes;
mod troubles;
mod vite;

use std::{path::Path, process::Stdio};

use exthooks::testing::{Draft, LocalStudio};
use tempfile::TempDir;
use tokio::process::Command;

use crate::common::{
    EXTENSION,
    process::{Server, example},
};

const EXTENSION_SECRET: &str = "the extension's own secret";
const PAGE: &str =
    r#"<!doctype html><base href="./"><script type="module" src="./assets/index-1a2b3c.js"></script>"#;
const SCRIPT_PATH: &str = "/assets/index-1a2b3c.js";

fn script() -> String {
    "console.log('the fragment');\n".repeat(1000)
}

/// A folder for the database, with a `dist` that needs no Node.
fn folder_with_page() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let dist = folder.path().join("dist");
    std::fs::create_dir_all(dist.join("assets")).unwrap();
    std::fs::write(dist.join("index.html"), PAGE).unwrap();
    std::fs::write(dist.join(&SCRIPT_PATH[1..]), script()).unwrap();
    folder
}

fn backend(folder: &Path) -> Command {
    let mut program = example("fragment");
    program.env("UI_DIR", folder.join("dist")).env("EXTENSION_SECRET", EXTENSION_SECRET);
    program.env("DATABASE_URL", format!("sqlite://{}", folder.join("fragment.db").display()));
    program.env_remove("COOKIE_SECRET").stdout(Stdio::null());
    program
}

/// The backend on a local mStudio, with the instances `a` and `b` in the projects `pa` and `pb`.
struct Site {
    studio: LocalStudio,
    backend: Server,
    folder: TempDir,
}

impl Site {
    async fn start() -> Self {
        Self::start_with(|program| program).await
    }

    async fn start_with(adjust: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        let studio = LocalStudio::start(EXTENSION).await.unwrap();
        studio.set_extension_secret(EXTENSION_SECRET);
        studio.set_enforce_scopes(true);
        let folder = folder_with_page();
        let backend =
            Server::start(adjust(backend(folder.path()).env("MITTWALD_API_URL", studio.url()))).await;
        let site = Self { studio, backend, folder };
        for (instance, project) in [("a", "pa"), ("b", "pb")] {
            let added = site.studio.signer().added(instance);
            site.deliver(added.context("project", project).scopes(["project:read"])).await;
        }
        site
    }

    async fn deliver(&self, draft: Draft) {
        assert!(self.studio.deliver(&self.backend.webhooks(), draft).await.is_acknowledged());
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.backend.origin)
    }
}
