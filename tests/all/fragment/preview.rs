//! The page in Chromium, drawn by the preview from another site.

use std::{fs, os::unix::fs::symlink, path::PathBuf};

use tokio::sync::{Mutex, MutexGuard};

use super::*;
use crate::common::{
    chromium::{Chromium, with_chromium},
    process::{command, free_port},
};

const NOTE_FIELD: &str = "form input";
const SAVE_BUTTON: &str = "form button[type=submit]";

fn ui() -> PathBuf {
    let ui = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/fragment/ui");
    assert!(ui.join("dist").exists(), "run `npm ci && npm run build` in {ui:?}");
    ui
}

/// The preview's server, on a copy of the sources that a test may change.
struct Preview {
    server: Server,
    copy: PathBuf,
    _turn: MutexGuard<'static, ()>,
}

impl Preview {
    async fn of(site: &Site) -> Self {
        Self::start(&site.backend.origin, site.studio.url()).await
    }

    async fn start(backend_url: &str, studio_url: &str) -> Self {
        // All tests use one copy, so that Vite prepares the dependencies only once.
        static TURN: Mutex<()> = Mutex::const_new(());
        let turn = TURN.lock().await;
        let copy = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fragment-ui");
        copy_project(&ui(), &copy);

        // This is `npm run preview`. Killing npm would leave its child running.
        let port = free_port();
        let mut vite = command(copy.join("node_modules/.bin/vite"));
        vite.args(["--strictPort", "--port", &port.to_string()]).current_dir(&copy).stdout(Stdio::null());
        vite.envs([("BACKEND_URL", backend_url), ("MITTWALD_API_URL", studio_url), ("BROWSER", "none")]);
        Self { server: Server::start_on(&mut vite, port).await, copy, _turn: turn }
    }

    /// Opens the address that Vite prints.
    async fn open(&self, chromium: &Chromium, query: &str) {
        chromium.open_tab(&format!("{}/{query}", self.server.origin)).await;
    }

    /// Replaces the body of the fragment's component. It can use `Flow.…` and `useState`.
    fn write_app(&self, body: &str) {
        let imports = r#"import * as Flow from "@mittwald/flow-remote-react-components";
            import { useState } from "react";"#;
        fs::write(self.copy.join("src/App.tsx"), format!("{imports}\nexport const App = () => {body};"))
            .unwrap();
    }
}

/// Copies the sources. Packages are linked one by one, so that the copy has Vite's cache to itself.
fn copy_project(from: &Path, to: &Path) {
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

async fn site_with_build() -> Site {
    Site::start_with(|program| program.env_remove("UI_DIR")).await
}

async fn save(chromium: &Chromium, text: &str) {
    chromium.type_into(NOTE_FIELD, text).await;
    chromium.click_in_place(SAVE_BUTTON).await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn the_build_loads_from_another_site_saves_a_note_and_has_it_after_a_reload() {
    let site = site_with_build().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built").await;
        chromium.wait_for_text("My local project").await;
        let frame = chromium.run("return document.querySelector('iframe').src").await;
        assert_eq!(frame, site.url("/").replace("127.0.0.1", "localhost"));

        let note = "Grüße <b>& \"more\"</b>";
        save(chromium, note).await;
        chromium.wait_for_text("Saved").await;
        chromium.screenshot("fragment-saved").await;
        let label = chromium.run("return document.querySelector('form input').labels[0].innerText").await;
        assert_eq!(label, "Note");

        chromium.reload().await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, note);
        assert_eq!(site.note("a").await, note);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_refused_note_stays_in_its_field_with_the_cause() {
    let site = site_with_build().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built").await;
        chromium.wait_for_text("Note").await;
        site.deliver(site.studio.signer().updated("a").enabled(false)).await;
        save(chromium, "too late").await;
        chromium.wait_for_text("the instance is disabled").await;
        chromium.screenshot("fragment-refused").await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, "too late");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn the_sources_are_drawn_for_the_instance_that_the_address_names() {
    let site = Site::start().await;
    site.save("b", "of b").await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?extensionInstanceId=b").await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, "of b");
        chromium.assert_shows(&["not mittwald's own renderer"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_change_to_the_sources_is_drawn_without_asking() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("My local project").await;
        preview.write_app("<Flow.Text>Something new</Flow.Text>");
        chromium.wait_for_text("Something new").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn icons_styles_plain_tags_lists_and_dialogs_are_drawn() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    preview.write_app(
        r#"{ const List = Flow.typedList(); return <Flow.Section>
            <Flow.Text>one<br /><strong style={{ textTransform: "uppercase" }}>two</strong></Flow.Text>
            <Flow.IconStar />
            <Flow.Markdown>{"**three**"}</Flow.Markdown>
            <List.List aria-label="Numbers">
                <List.StaticData data={["four"]} />
                <List.Item textValue={String}>{(item) => <Flow.Text>{item}</Flow.Text>}</List.Item>
            </List.List>
            <Flow.ModalTrigger>
                <Flow.Button id="open">Open</Flow.Button>
                <Flow.Modal><Flow.Heading>five</Flow.Heading></Flow.Modal>
            </Flow.ModalTrigger>
        </Flow.Section> }"#,
    );
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("four").await;
        chromium.screenshot("preview-components").await;
        chromium.assert_shows(&["one\nTWO", "\nthree\n"]).await;
        assert_eq!(chromium.run("return !!document.querySelector('section svg path')").await, true);
        chromium.click_in_place("#open").await;
        chromium.wait_for_text("five").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn an_event_with_the_browsers_own_data_reaches_the_fragment() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    preview.write_app(
        r#"{
            const [key, setKey] = useState("");
            const field = <Flow.TextField aria-label="Key" onKeyDown={(event) => setKey(event.key)} />;
            return <Flow.Section>{field}<Flow.Text>Pressed {key}</Flow.Text></Flow.Section>;
        }"#,
    );
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.type_into("input", "x").await;
        chromium.wait_for_text("Pressed x").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_tag_that_mstudio_does_not_draw_is_named() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    preview.write_app("<marquee>Hello</marquee>");
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("The fragment cannot be drawn").await;
        chromium.assert_shows(&["marquee"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn an_error_in_the_fragment_is_shown() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    preview.write_app(r#"{ throw new Error("out of ink") }"#);
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("out of ink").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn it_says_what_to_start_and_goes_on_once_that_runs() {
    let (backend_port, api_port) = (free_port(), free_port());
    let (backend_url, api_url) =
        (format!("http://127.0.0.1:{backend_port}"), format!("http://127.0.0.1:{api_port}"));
    let preview = Preview::start(&backend_url, &api_url).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("Start the backend").await;
        chromium.screenshot("preview-nothing-runs").await;
        let serve = format!("serve {backend_url}/webhooks");
        chromium.assert_shows(&["--example fragment", &serve, &format!("--api-port {api_port}")]).await;

        let folder = folder_with_page();
        let backend =
            Server::start_on(backend(folder.path()).env("MITTWALD_API_URL", &api_url), backend_port).await;
        let mut studio = command(env!("CARGO_BIN_EXE_exthooks"));
        studio.args(["serve", &backend.webhooks(), "--extension-id", EXTENSION]);
        let _studio =
            studio.args(["--api-port", &api_port.to_string()]).stdout(Stdio::null()).spawn().unwrap();
        chromium.wait_for_text("My local project").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_backend_that_has_stopped_since_is_named() {
    let mut site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("Note").await;
        site.backend.child.kill().await.unwrap();
        save(chromium, "to nobody").await;
        chromium.wait_for_text(&format!("The backend does not answer at {}", site.backend.origin)).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_page_that_never_connects_is_reported_when_mstudio_would_give_up() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built").await;
        chromium.wait_for_text("has not connected within 10 seconds").await;
        chromium.screenshot("preview-not-connected").await;
    })
    .await;
}

#[test]
#[ignore = "needs the built examples/fragment/ui"]
fn the_preview_is_not_in_the_build() {
    let dist = ui().join("dist");
    assert!(!dist.join("preview").exists());
    let files = fs::read_dir(dist.join("assets")).unwrap().map(|file| file.unwrap().path());
    let scripts: String = files
        .filter(|file| file.extension().unwrap() == "js")
        .map(|file| fs::read_to_string(file).unwrap())
        .collect();
    assert!(scripts.contains("api/note") && !scripts.contains("local/session-token"));
}
