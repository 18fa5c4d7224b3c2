//! The one call for pages and fragments.

use axum::extract::State;
use exthooks::frontend::{FragmentSession, PageError};

use super::*;

const SCOPES: [&str; 2] = ["extension:read", "project:read"];

async fn owner(State(greeting): State<&'static str>, visit: Visit) -> Result<String, PageError> {
    let user = visit.require_role(&["owner"]).await?;
    user.access_token().get("/v2/projects").segment(user.instance().context().id()).send().await?;
    let has_secret = user.instance().secret().is_some();
    Ok(format!("{greeting} {} {:?} {} {has_secret}", user.id().unwrap(), user.role(), user.instance().id()))
}

async fn browser_with_storage() -> Browser {
    let mut browser = Browser::strict(|builder| builder.extension_secret("secret")).await;
    browser.world.studio.set_extension_secret("secret");
    browser.world.studio.set_enforce_scopes(true);
    browser.world.deliver(|signer| signer.updated("i").scopes(SCOPES)).await;
    browser.router = browser.frontend.wrap_axum(Router::new().route("/", any(owner)).with_state("hello"));
    browser.open("i").await;
    browser
}

async fn assert_both_get(browser: &mut Browser, status: u16, text: &str) {
    let page = browser.send("GET", "/", &[]).await;
    let token = browser.world.studio.session_token("i");
    let fragment = browser.send("GET", "/", &[("x-session-token", &token), ("cookie", "")]).await;
    for answer in [page, fragment] {
        assert!(answer.status == status && answer.text.contains(text), "{text}: {answer:?}");
    }
}

#[tokio::test]
async fn a_page_and_a_fragment_get_their_user_with_a_role_for_a_stored_and_enabled_instance() {
    let mut browser = browser_with_storage().await;
    let user = browser.world.studio.user_id();
    assert_both_get(&mut browser, 200, &format!(r#"hello {user} Some("owner") i true"#)).await;
    assert_eq!(browser.send("GET", "/", &[("x-session-token", "forged")]).await.status, 401);

    browser.world.studio.set_role("p", &user, Some("external"));
    assert_both_get(&mut browser, 403, "your role").await;
    assert_eq!(browser.visit("/").await.require_user().await.unwrap().role(), None);
    browser.world.deliver(|signer| signer.updated("i").scopes(["extension:read"])).await;
    assert_both_get(&mut browser, 403, "consent in mStudio to project:read").await;

    // Only storage hears of these.
    let signer = browser.world.studio.signer();
    assert!(signer.updated("i").enabled(false).send(&browser.world.receiver).await.is_success());
    assert_both_get(&mut browser, 403, "disabled").await;
    assert!(signer.removed("i").send(&browser.world.receiver).await.is_success());
    assert_both_get(&mut browser, 409, "still being set up").await;
}

#[tokio::test]
async fn a_handler_cannot_name_another_instance_than_the_fragments_token() {
    let browser = browser_with_storage().await;
    let request =
        Request::new("GET", "/", [("x-session-token", browser.world.studio.session_token("i"))], "");
    let visit = browser.frontend.visit(&request).await.unwrap();
    assert_eq!(visit.for_instance("i").require_user().await.unwrap().instance().id(), "i");
    assert_eq!(visit.for_instance("a").require_user().await.unwrap_err().status(), 403);
    assert_eq!(browser.visit("/").await.fragment().await.unwrap_err().status(), 401, "a cookie is no token");
}

#[tokio::test]
async fn without_storage_the_call_names_the_setting() {
    let error = Browser::new().await.visit("/").await.require_user().await.unwrap_err();
    assert!(error.status() == 500 && error.to_string().contains("storage"), "{error}");
}

#[tokio::test]
async fn without_the_extension_secret_a_fragments_error_and_the_log_name_the_remedy() {
    let browser = Browser::with_storage().await;
    let studio = &browser.world.studio;
    let visit = async || {
        let request = Request::new("GET", "/", [("x-session-token", studio.session_token("a"))], "");
        browser.frontend.visit(&request).await.unwrap()
    };
    visit().await.require_user().await.expect("this token says that it needs no secret");

    studio.set_extension_secret("secret");
    let visit = visit().await;
    logs::start();
    let error = visit.require_user().await.unwrap_err();
    assert_eq!(error.status(), 500);
    for text in [error.to_string(), logs::take()] {
        assert!(text.contains("set `extension_secret`"), "{text}");
    }
    assert_eq!(visit.fragment().await.unwrap().instance_id(), "a", "verifying needs no secret");
}

#[tokio::test]
#[allow(deprecated)]
async fn several_guards_ask_each_thing_once_and_not_for_long() {
    let browser = browser_with_storage().await;
    let studio = &browser.world.studio;
    let calls = || ["extension-instances/i", "memberships"].map(|path| studio.calls(path));
    let [instances, memberships] = calls();
    let visit = browser.visit("/").await;
    let session = visit.session().unwrap();
    let (user, role) = tokio::join!(visit.require_role(&["owner"]), session.require_role(&["external"]));
    assert!(user.is_ok() && role.is_err());
    session.require_scopes(&SCOPES).await.unwrap();
    session.require_stored(&browser.world.store).await.unwrap();
    assert_eq!(calls(), [instances + 1, memberships + 1]);
    assert!(session.for_instance("a").confirm().await.is_err(), "another instance is another question");

    studio.set_role("p", &studio.user_id(), None);
    assert!(browser.visit("/").await.require_role(&["owner"]).await.is_err());
    skip_time(11).await;
    assert!(session.require_role(&["owner"]).await.is_err());
}

#[tokio::test]
#[allow(deprecated)]
async fn a_fragments_guards_ask_each_thing_once_across_extractors() {
    let mut browser = browser_with_storage().await;
    let twice = async |first: FragmentSession, second: FragmentSession| {
        first.require_role(&["owner"]).await?;
        second.exchange().await?;
        second.require_role(&["owner"]).await
    };
    let twice = Router::new().route("/twice", any(twice)).with_state(browser.frontend.fragments().clone());
    browser.router = browser.router.merge(twice);
    for route in ["/", "/twice"] {
        let calls =
            |browser: &Browser| ["session-token", "memberships"].map(|path| browser.world.studio.calls(path));
        let expected = calls(&browser).map(|count| count + 1);
        let token = browser.world.studio.session_token("i");
        assert_eq!(browser.send("GET", route, &[("x-session-token", &token)]).await.status, 200);
        assert_eq!(calls(&browser), expected);
    }
}

#[tokio::test]
async fn a_role_that_cannot_exist_is_logged() {
    let visit = browser_with_storage().await.visit("/").await;
    for (role, is_logged) in [("Owner", true), ("accountant", false)] {
        logs::start();
        visit.require_role(&[role]).await.unwrap_err();
        assert_eq!(logs::take().contains(&format!("names {role:?}")), is_logged);
    }
}

#[tokio::test]
async fn a_fragments_user_comes_with_the_stored_instance_and_needs_no_extension_secret() {
    let browser = Browser::with_storage().await;
    browser.world.studio.set_extension_secret("secret");
    let user = browser.fragment_visit("a").await.require_fragment_user().await.unwrap();
    assert_eq!(user.id().as_str(), browser.world.studio.user_id());
    assert_eq!((user.instance().id().as_str(), user.instance().secret().is_some()), ("a", true));
}

#[tokio::test]
async fn a_fragments_user_is_refused_once_storage_has_the_instance_as_disabled_or_removed() {
    let browser = Browser::with_storage().await;
    let signer = browser.world.studio.signer();
    for (change, status) in [(signer.updated("a").enabled(false), 403), (signer.removed("a"), 409)] {
        assert!(change.send(&browser.world.receiver).await.is_success());
        let refusal = browser.fragment_visit("a").await.require_fragment_user().await.unwrap_err();
        assert_eq!(refusal.status(), status);
    }
}

#[tokio::test]
async fn a_cookie_makes_no_fragments_user() {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    assert_eq!(browser.visit("/").await.require_fragment_user().await.unwrap_err().status(), 401);
}

#[tokio::test]
async fn a_member_is_let_in_with_any_role_until_the_membership_ends() {
    let mut browser = Browser::with_storage().await;
    for (kind, role) in [("project", "external"), ("customer", "accountant")] {
        let studio = &browser.world.studio;
        let added = studio.signer().added(kind).context(kind, kind).scopes(["project:read", "customer:read"]);
        assert!(studio.deliver(&browser.world.receiver, added).await.is_acknowledged());
        browser.open(kind).await;
        let page = format!("/?extensionInstanceId={kind}");
        for (role, expected) in [(Some(role), Ok(Some(role))), (None, Err(403))] {
            browser.world.studio.set_role(kind, &browser.world.studio.user_id(), role);
            for visit in [browser.visit(&page).await, browser.fragment_visit(kind).await] {
                let member = visit.require_member().await;
                assert_eq!(member.as_ref().map(|user| user.role()).map_err(SignInError::status), expected);
            }
        }
    }
}
