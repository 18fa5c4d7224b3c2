//! The backend's routes for the project's name and the note.

use exthooks::store::SqlPool;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::*;
use crate::common::{client, in_seconds, upload::Upload};

const ROUTES: [(Method, &str); 3] =
    [(Method::GET, "/api/project"), (Method::GET, "/api/note"), (Method::PUT, "/api/note")];

impl Site {
    fn request(&self, instance: &str, method: Method, path: &str) -> RequestBuilder {
        let request = client().request(method, self.url(path)).header("content-type", "application/json");
        request.header("x-session-token", self.studio.session_token(instance))
    }

    async fn read(&self, instance: &str, path: &str) -> Value {
        let (status, text) = answer(self.request(instance, Method::GET, path)).await;
        assert_eq!(status, 200, "{text}");
        serde_json::from_str(&text).unwrap()
    }

    pub async fn note(&self, instance: &str) -> Value {
        self.read(instance, "/api/note").await["text"].take()
    }

    pub async fn save(&self, instance: &str, text: &str) -> (u16, String) {
        answer(self.request(instance, Method::PUT, "/api/note").body(json!({ "text": text }).to_string()))
            .await
    }

    /// The instance and the ciphertext of each note.
    async fn stored_notes(&self) -> Vec<(String, String)> {
        let pool = SqlPool::connect_sqlite(self.folder.path().join("fragment.db")).await.unwrap();
        let pool: sqlx::SqlitePool = pool.sqlx().unwrap();
        sqlx::query_as("SELECT id, secret FROM exthooks_value").fetch_all(&pool).await.unwrap()
    }
}

async fn answer(request: RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

#[tokio::test]
async fn a_request_without_a_valid_token_gets_a_401() {
    let site = Site::start().await;
    let tokens = [
        None,
        Some("nonsense".to_owned()),
        Some(site.studio.session_token_with("a", &json!({ "exp": in_seconds(-60).timestamp() }))),
        Some(site.studio.session_token_with("a", &json!({ "extensionId": "another", "aud": "another" }))),
    ];
    for (method, path) in ROUTES {
        for token in &tokens {
            let request = client().request(method.clone(), site.url(path));
            let request =
                token.iter().fold(request, |request, token| request.header("x-session-token", token));
            assert_eq!(answer(request).await.0, 401, "{method} {path} with {token:?}");
        }
    }
}

#[tokio::test]
async fn a_disabled_instance_gets_a_403() {
    let site = Site::start().await;
    site.deliver(site.studio.signer().updated("a").enabled(false)).await;
    for (method, path) in ROUTES {
        assert_eq!(answer(site.request("a", method, path)).await.0, 403, "{path}");
    }
}

#[tokio::test]
async fn a_token_that_has_outlasted_its_instance_is_not_told_to_wait() {
    let site = Site::start().await;
    let request = site.request("a", Method::GET, "/api/note");
    site.deliver(site.studio.signer().removed("a")).await;
    let (status, text) = answer(request).await;
    assert!(status == 409 && text.contains("was removed") && !text.contains("try again"), "{text}");
}

#[tokio::test]
async fn the_name_costs_two_calls_to_mstudio() {
    let site = Site::start().await;
    assert_eq!(site.read("a", "/api/project").await, json!({ "name": "My local project" }));
    let before = site.studio.calls("/v2/");
    site.read("b", "/api/project").await;
    assert_eq!((site.studio.calls("/v2/") - before, site.studio.calls("/v2/projects/pb")), (2, 1));
}

#[tokio::test]
async fn the_note_costs_no_call_to_mstudio_once_its_key_is_known() {
    let site = Site::start().await;
    site.note("a").await;
    let before = site.studio.calls("/v2/");
    site.save("a", "new").await;
    assert_eq!(site.note("a").await, "new");
    assert_eq!(site.studio.calls("/v2/"), before);
}

#[tokio::test]
async fn an_organisation_is_told_that_it_is_no_project() {
    let site = Site::start().await;
    site.deliver(site.studio.signer().added("c").context("customer", "cc")).await;
    let refusal = answer(site.request("c", Method::GET, "/api/project")).await;
    assert_eq!(refusal, (404, "This extension was not added to a project.".into()));
}

#[tokio::test]
async fn each_instance_has_its_own_note() {
    let site = Site::start().await;
    let text = "'); DROP TABLE exthooks_value; -- <b>\"Grüße\"\0\n";
    assert_eq!(site.save("a", "first").await.0, 204);
    assert_eq!(site.save("a", text).await.0, 204);
    assert_eq!((site.note("a").await, site.note("b").await), (json!(text), json!("")));
}

#[tokio::test]
async fn data_is_never_cached() {
    let site = Site::start().await;
    let note = site.request("a", Method::GET, "/api/note").send().await.unwrap();
    assert_eq!(note.headers()["cache-control"], "no-store");
}

#[tokio::test]
async fn a_note_may_have_1000_characters() {
    let site = Site::start().await;
    let longest = "ü".repeat(1000);
    assert_eq!(site.save("a", &longest).await.0, 204);
    assert_eq!(site.save("a", &"x".repeat(1001)).await, (400, "A note may have 1000 characters.".into()));
    assert_eq!(site.note("a").await, longest);
}

#[tokio::test]
async fn a_body_that_is_no_note_is_refused_with_the_cause() {
    let site = Site::start().await;
    let (status, text) = answer(site.request("a", Method::PUT, "/api/note").body("{}")).await;
    assert!(status == 422 && text.contains("missing field `text`"), "{status} {text}");
}

#[tokio::test]
async fn a_note_outlasts_updates_and_rotations() {
    let site = Site::start().await;
    site.save("a", "kept").await;
    let signer = site.studio.signer();
    site.deliver(signer.updated("a").enabled(false)).await;
    site.deliver(signer.rotated("a")).await;
    site.deliver(signer.updated("a").variant_key("pro")).await;
    assert_eq!(site.note("a").await, "kept");
}

#[tokio::test]
async fn a_note_goes_with_its_instance() {
    let site = Site::start().await;
    site.save("a", "of a").await;
    site.save("b", "of b").await;
    site.deliver(site.studio.signer().removed("a")).await;
    let stored = site.stored_notes().await;
    assert!(matches!(&stored[..], [(id, sealed)] if id == "b" && !sealed.contains("of b")), "{stored:?}");
}

#[tokio::test]
async fn a_body_without_a_token_is_not_waited_for() {
    let site = Site::start().await;
    let mut upload =
        Upload::begin(&site.backend.origin, "PUT /api/note", "Content-Type: application/json", 99).await;
    assert_eq!(upload.status().await, 401);
}

/// The server's "100 Continue" shows that the guard has passed, and that the body is asked for only then.
#[tokio::test]
async fn the_guard_has_passed_before_a_slow_upload_and_a_removal_meanwhile_is_a_409() {
    let site = Site::start().await;
    let (token, body) = (site.studio.session_token("a"), r#"{"text":"late"}"#);
    let headers =
        format!("Content-Type: application/json\r\nExpect: 100-continue\r\nX-Session-Token: {token}");
    let mut upload = Upload::begin(&site.backend.origin, "PUT /api/note", &headers, body.len()).await;
    assert_eq!((upload.status().await, site.studio.calls("public-keys")), (100, 2));
    site.deliver(site.studio.signer().removed("a")).await;
    upload.send(body).await;
    assert_eq!((upload.status().await, site.stored_notes().await), (409, vec![]));
}

#[tokio::test]
#[cfg(all(feature = "postgres", feature = "mysql", feature = "redis"))]
#[ignore = "needs PostgreSQL, and MySQL or MariaDB"]
async fn the_note_is_kept_on_either_server() {
    for dialect in ["postgres", "mysql"] {
        let database = crate::stores::databases::servers::Database::new(dialect).await;
        let site = Site::start_with(|program| program.env("DATABASE_URL", &database.url)).await;
        assert_eq!((site.save("a", "kept").await.0, site.note("a").await), (204, json!("kept")));
        assert_eq!(database.query("SELECT id FROM exthooks_value").await, ["a"]);
    }
}
