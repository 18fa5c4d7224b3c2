//! `serve --state`.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use http::Method;
use serde_json::json;
use tempfile::TempDir;

use super::{
    deliver::aimed,
    playing::Playing,
    serve::{start, text},
    *,
};
use crate::common::{
    mock::Mock,
    process::{free_port, run, signal},
    *,
};

const FIXTURE: &str = include_str!("../../fixtures/serve-state-1/state.json");

struct Place {
    folder: TempDir,
    file: PathBuf,
}

impl Place {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { file: folder.path().join("state.json"), folder }
    }

    fn with(content: &str) -> Self {
        let place = Self::new();
        fs::write(&place.file, content).unwrap();
        place
    }

    fn option(&self) -> String {
        format!("--state={}", self.file.display())
    }

    fn read(&self) -> Value {
        serde_json::from_slice(&fs::read(&self.file).unwrap()).unwrap()
    }
}

impl Playing {
    /// Ends `serve` with this signal, and starts it again with only these options. Gives the exit code.
    async fn restart(&mut self, stop: &str, options: &[&str]) -> Option<i32> {
        signal(&self.serving, stop).await;
        let code = self.serving.wait().await.unwrap().code();
        (self.serving, self.printed) =
            start(aimed(&["serve"], &self.webhook_url, self.port).args(options)).await;
        code
    }

    async fn listed(&self) -> Value {
        records(&self.get("/local/instances").await.1).remove(0)
    }
}

async fn refusal_of(file: &Path) -> String {
    let mut command = aimed(&["serve"], &format!("http://127.0.0.1:{}", free_port()), free_port());
    let ended = tokio::time::timeout(Duration::from_secs(30), run(command.arg("--state").arg(file))).await;
    let (code, output) = ended.expect("it started");
    assert!(code == 1 && output.contains(&format!("--state {}: ", file.display())), "{output}");
    output
}

#[tokio::test]
async fn all_is_there_again_after_a_stop_or_a_crash() {
    for (stop, code) in [("INT", Some(0)), ("TERM", Some(0)), ("KILL", None)] {
        let place = Place::new();
        let mut playing = Playing::start(&[&place.option()]).await;
        for (action, fields) in [
            ("add", "instance=gone"),
            ("remove", "instance=gone"),
            ("add", "instance=b&context=customer&contextId=c&scopes=a,b&variant=pro"),
            ("disable", "instance=b"),
            ("rotate", "instance=i"),
            ("role", "instance=b&role="),
        ] {
            playing.submit(action, fields).await;
        }
        let user = playing.read("i", "/v2/projects/p/memberships/self").await;
        let (listed, stored) = (playing.listed().await, playing.store.list(None, 9));

        assert_eq!(playing.restart(stop, &[&place.option(), "--scopes=other"]).await, code);
        assert_eq!((playing.listed().await, playing.store.list(None, 9)), (listed, stored));
        assert_eq!(playing.read("i", "/v2/projects/p/memberships/self").await, user);
        assert!(playing.accepts("i", &playing.secret("i")).await);
        assert!(playing.printed.contains("count only for new ones"), "{}", playing.printed);
        assert!(playing.get("/").await.1.contains("None in this run"), "nothing is delivered again");

        playing.submit("enable", "instance=b").await;
        assert_eq!(playing.stored("b"), json!(["customer", "c", ["a", "b"], "pro", true]));
        playing.submit("add", "").await;
        assert_eq!(playing.listed().await[2]["contextName"], "My local project 3");
    }
}

#[tokio::test]
async fn a_new_name_and_a_secret_that_the_contributor_asked_for_are_saved() {
    let place = Place::new();
    let playing = Playing::start(&[&place.option()]).await;
    playing.as_user("i", Method::PATCH, "/v2/projects/p", json!({ "description": "Garden" })).await;
    let state = place.read();
    assert_eq!(state["contexts"][0]["name"], "Garden");

    let owner = state["instances"][0]["contributorId"].as_str().unwrap();
    let route = format!("/v2/contributors/{owner}/extensions/{EXTENSION}/extension-instances/i/secret");
    text(client().put(playing.url(&route)).bearer_auth(state["contributorToken"].as_str().unwrap())).await;
    assert_eq!(place.read()["instances"][0]["secrets"][1], playing.secret("i"));
}

#[tokio::test]
async fn an_instance_that_the_command_line_names_is_added_once() {
    let place = Place::new();
    let mut playing = Playing::start(&[&place.option()]).await;
    let secret = playing.secret("i");
    for id in ["--instance=i", "--instance=j"] {
        playing.restart("INT", &[&place.option(), id]).await;
    }
    assert_eq!((playing.secret("i"), playing.store.list(None, 9).len()), (secret, 2));
}

#[tokio::test]
async fn what_the_receiver_missed_before_a_crash_is_delivered_after_it() {
    let place = Place::new();
    let mut playing = Playing::start(&[&place.option()]).await;
    playing.submit("add", "instance=gone").await;
    let nowhere = format!("http://127.0.0.1:{}", free_port());
    let url = std::mem::replace(&mut playing.webhook_url, nowhere);
    for words in [
        "updated --instance=i --variant=pro",
        "removed --instance=gone",
        "added --instance=late --context-id=q",
        "updated --instance=late --scopes=a --disabled",
    ] {
        assert_eq!(playing.send(&format!("{words} --attempts=1")).await.0, 1);
    }

    playing.webhook_url = url;
    playing.restart("KILL", &[&place.option()]).await;
    let is_settled = |instance: &Value| instance["pending"].is_null();
    eventually("all is delivered", async || {
        place.read()["instances"].as_array().unwrap().iter().all(is_settled)
    })
    .await;
    assert_eq!(playing.stored("i"), json!(["project", "p", ["project:read"], "pro", true]));
    assert_eq!(playing.stored("late"), json!(["project", "q", ["a"], null, false]));
    assert_eq!(place.read()["instances"][1]["secrets"], json!([playing.secret("late")]));
    assert_eq!(playing.stored("gone"), json!(null));
}

#[tokio::test]
async fn format_1_opens_whole_and_is_written_back_as_it_was() {
    let (place, port, receiver) = (Place::with(FIXTURE), free_port(), Mock::answering(503, json!({})).await);
    let (serving, printed) = start(&mut aimed(&["serve", &place.option()], &receiver.url, port)).await;
    assert_eq!(fs::read_to_string(&place.file).unwrap(), FIXTURE);
    assert!(printed.contains("API token the-contributors-token"), "{printed}");

    let playing =
        Playing { serving, printed, store: Default::default(), webhook_url: receiver.url.clone(), port };
    assert!(
        playing.accepts("shop", "current-secret").await && !playing.accepts("shop", "replaced-secret").await
    );
    assert_eq!(playing.read("shop", "/v2/projects/p").await["description"], "Garden");
    let member = playing.read("shop", "/v2/projects/p/memberships/self").await;
    assert_eq!(json!([member["userId"], member["role"]]), json!(["the-user", "external"]));

    let describe =
        |body: &Value| json!([body["kind"], body["id"], body["context"]["id"], body["state"]["enabled"]]);
    for expected in [
        json!(["InstanceUpdated", "größe \"2\"", "c", false]),
        json!(["ExtensionAddedToContext", "late", "q", true]),
        json!(["InstanceRemovedFromContext", "gone", "r", true]),
    ] {
        eventually(&expected.to_string(), async || {
            receiver.seen().iter().any(|seen| describe(&seen.json) == expected)
        })
        .await;
    }
    assert!(receiver.seen().iter().all(|seen| seen.json["id"] != "shop"));
}

#[tokio::test]
async fn a_file_that_cannot_be_used_is_refused_with_the_remedy_and_left_as_it_is() {
    let edited = |from: &str, to: &str| FIXTURE.replacen(from, to, 1);
    let mut crowded: Value = serde_json::from_str(FIXTURE).unwrap();
    let copy = |number| crowded["instances"][0].to_string().replace("shop", &format!("{number}"));
    crowded["instances"] =
        (0..1001).map(|number| serde_json::from_str::<Value>(&copy(number)).unwrap()).collect();
    for (content, cause, remedy) in [
        (String::new(), "is empty", "delete it"),
        ("[]".to_owned(), "must be a JSON object", "delete it"),
        (FIXTURE[..300].to_owned(), "is damaged: EOF", "delete it"),
        (edited("\"enabled\": true,", ""), "instances[0]: missing field `enabled`", "delete it"),
        (edited("\"variant\"", "\"varaint\""), "unknown field `varaint`", "delete it"),
        (edited("\"variant\": \"pro\",", ""), "instances[0]: missing field `variant`", "delete it"),
        (edited("\"updated\"", "\"lost\""), "instances[1].pending: unknown variant", "delete it"),
        (
            edited("[\n        \"another-secret\"\n      ]", "\"another-secret\""),
            "secrets: has the wrong type",
            "delete it",
        ),
        (edited("\"late\"", "\"shop\""), "the instance \"shop\" is listed twice", "delete it"),
        (edited("\"id\": \"r\"", "\"id\": \"q\""), "the project \"q\" is listed twice", "delete it"),
        (edited("the-contributors-token", ""), "contributorToken: is empty", "delete it"),
        (crowded.to_string(), "over the limit of 1000 instances", "delete it"),
        (r#"{"version": 2, "new": 1}"#.to_owned(), "has version 2", "upgrade"),
        (r#"{"name": "fragment-ui", "version": "1.0.0"}"#.to_owned(), "has no version", "name another file"),
        (edited(EXTENSION, "other"), "belongs to --extension-id other", "pass that"),
    ] {
        let place = Place::with(&content);
        let output = refusal_of(&place.file).await;
        assert!(output.contains(cause) && output.contains(remedy) && !output.contains("-secret"), "{output}");
        assert_eq!(fs::read_to_string(&place.file).unwrap(), content);
    }
}

#[tokio::test]
async fn a_place_that_can_never_work_stops_the_start() {
    let place = Place::new();
    assert!(
        refusal_of(&place.folder.path().join("none/state.json")).await.contains("its folder does not exist")
    );
    assert!(refusal_of(place.folder.path()).await.contains("is not a plain file"));
    // The lock's name fits the system's limit, and that of the copy which is written first does not.
    assert!(
        refusal_of(&place.folder.path().join("x".repeat(250))).await.contains("cannot be written: choose")
    );
    let _first = Playing::start(&[&place.option()]).await;
    assert!(refusal_of(&place.file).await.contains("another `serve` is using it"));
}

#[tokio::test]
async fn a_write_replaces_the_file_whole_for_its_owner_alone_and_keeps_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let place = Place::with(FIXTURE);
    let (link, old) = (place.folder.path().join("link"), place.folder.path().join("old"));
    symlink(&place.file, &link).unwrap();
    fs::hard_link(&place.file, &old).unwrap();
    let _playing = Playing::start(&[&format!("--state={}", link.display())]).await;
    assert_eq!(fs::read_to_string(old).unwrap(), FIXTURE, "it was written in place");
    assert_eq!(place.read()["instances"][3]["id"], "i");
    assert_eq!(fs::metadata(&place.file).unwrap().permissions().mode() & 0o777, 0o600);
}

#[tokio::test]
async fn a_failed_write_is_shown_until_one_succeeds_and_fails_the_stop() {
    let place = Place::new();
    let mut playing = Playing::start(&[&place.option()]).await;
    for can_write in [false, true, false] {
        let change_folder = if can_write { fs::create_dir } else { fs::remove_dir_all };
        change_folder(place.folder.path()).unwrap();
        playing.submit("role", "instance=i&role=external").await;
        assert_eq!(playing.get("/").await.1.contains("the state is not saved"), !can_write);
    }
    signal(&playing.serving, "INT").await;
    assert_eq!(playing.serving.wait().await.unwrap().code(), Some(1));
}
