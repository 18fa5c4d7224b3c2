//! The preview's server, on a copy of the sources that a test may change.

use std::{fs, os::unix::fs::symlink, path::PathBuf};

use tokio::sync::{Mutex, MutexGuard};

use super::*;
use crate::common::{
    chromium::Chromium,
    process::{command, free_port},
};

pub const NOTE_FIELD: &str = "form input";

pub fn ui() -> PathBuf {
    let ui = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/fragment/ui");
    assert!(ui.join("dist").exists(), "run `npm ci && npm run build` in {ui:?}");
    ui
}

pub async fn site_with_build() -> Site {
    Site::start_with(|program| program.env_remove("UI_DIR")).await
}

pub async fn save(chromium: &Chromium, text: &str) {
    chromium.type_into(NOTE_FIELD, text).await;
    chromium.click_in_place("form button[type=submit]").await;
}

pub struct Preview {
    pub server: Server,
    copy: PathBuf,
    _turn: MutexGuard<'static, ()>,
}

impl Preview {
    pub async fn of(site: &Site) -> Self {
        Self::start(&site.backend.origin, site.studio.url()).await
    }

    pub async fn start(backend_url: &str, studio_url: &str) -> Self {
        Self::start_with(backend_url, studio_url, |_, _| {}).await
    }

    /// `prepare` gets the copy's folder, and Vite's command.
    pub async fn start_with(
        backend_url: &str,
        studio_url: &str,
        prepare: impl FnOnce(&Path, &mut Command),
    ) -> Self {
        // All tests use one copy, so that Vite prepares the dependencies only once.
        static TURN: Mutex<()> = Mutex::const_new(());
        let turn = TURN.lock().await;
        let copy = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fragment-ui");
        for folder in ["src", "preview", "scenes"] {
            fs::remove_dir_all(copy.join(folder)).ok();
        }
        copy_project(&ui(), &copy);

        // This is `npm run preview`. Killing npm would leave its child running.
        let port = free_port();
        let mut vite = command(copy.join("node_modules/.bin/vite"));
        vite.args(["--strictPort", "--port", &port.to_string()]).current_dir(&copy).stdout(Stdio::null());
        vite.envs([("BACKEND_URL", backend_url), ("MITTWALD_API_URL", studio_url), ("BROWSER", "none")]);
        prepare(&copy, &mut vite);
        Self { server: Server::start_on(&mut vite, port).await, copy, _turn: turn }
    }

    /// Opens the address that Vite prints, with this after its slash.
    pub async fn open(&self, chromium: &Chromium, rest: &str) {
        chromium.open_tab(&format!("{}/{rest}", self.server.origin)).await;
    }

    /// Replaces the body of the fragment's component. It can use `Flow.…`, `React.…` and `getConfig`.
    pub fn write_app(&self, body: &str) {
        let imports = r#"import * as Flow from "@mittwald/flow-remote-react-components";
            import * as React from "react";
            import { getConfig } from "./bridge";"#;
        self.write("src/App.tsx", &format!("{imports}\nexport const App = () => {body};"));
    }

    pub fn write(&self, file: &str, content: &str) {
        fs::write(self.copy.join(file), content).unwrap();
    }
}

/// Vite does not start while an earlier one exists for the same folder, even if only as a zombie.
impl Drop for Preview {
    fn drop(&mut self) {
        self.server.child.start_kill().ok();
        while matches!(self.server.child.try_wait(), Ok(None)) {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }
}

/// Copies the sources. Packages are linked one by one, so that the copy has Vite's cache to itself.
pub fn copy_project(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap() {
        let entry = entry.unwrap();
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.ends_with("dist") || source.ends_with(".vite") || source.ends_with(".vite-temp") {
            continue;
        }
        if from.ends_with("node_modules") {
            fs::remove_file(&target).ok();
            symlink(source, target).unwrap();
        } else if source.is_dir() {
            copy_project(&source, &target);
        } else {
            fs::copy(source, target).unwrap();
        }
    }
}
