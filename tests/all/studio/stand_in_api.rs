//! The stand-in's API as a client in another language sees it.

mod answers;
mod contributor;
mod filters;
mod users;

use serde_json::{Value, json};

use super::{
    stand_in::{call, claims_of},
    *,
};

async fn token(world: &World) -> String {
    let body =
        json!({ "extensionInstanceSecret": world.store.instance("i").unwrap().secret().unwrap().expose() });
    let request = client().post(format!("{}/v2/extension-instances/i/tokens", world.studio.url()));
    call(request.body(body.to_string())).await.1["publicToken"].as_str().unwrap().to_owned()
}

fn get(world: &World, path: &str, token: &str) -> reqwest::RequestBuilder {
    request(world, &format!("GET {path}"), token)
}

/// The answer to a sign-in by link, with `token` and `refreshToken`.
async fn sign_in(world: &World, instance: &str) -> Value {
    let key = world.studio.landing_url(":accessTokenRetrievalKey", instance);
    let body = json!({ "userId": world.studio.user_id(), "accessTokenRetrievalKey": key });
    call(request(world, "POST /authenticate-token-retrieval-key", "").body(body.to_string())).await.1
}

/// `line` is a method and a path below `/v2`.
fn request(world: &World, line: &str, token: &str) -> reqwest::RequestBuilder {
    let (method, path) = line.split_once(' ').unwrap();
    client().request(method.parse().unwrap(), format!("{}/v2{path}", world.studio.url())).bearer_auth(token)
}

async fn status(request: reqwest::RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

/// These fields of each item of a list.
async fn columns(request: reqwest::RequestBuilder, fields: &[&str]) -> Value {
    let list = call(request).await.1;
    let items = list.as_array().unwrap_or_else(|| panic!("{list}"));
    items.iter().map(|item| fields.iter().map(|field| item[field].clone()).collect::<Value>()).collect()
}

async fn add_to_customer(world: &World, instance: &str, customer: &str) {
    let add = world.studio.signer().added(instance).context("customer", customer);
    assert!(world.studio.deliver(&world.receiver, add).await.is_acknowledged());
}

#[tokio::test]
async fn a_project_is_renamed_by_the_current_route_and_the_deprecated_one() {
    let world = World::new().await;
    let token = token(&world).await;
    for (line, body, expected, name) in [
        ("PATCH /projects/p", json!({ "description": "a" }), 204, "a"),
        ("PATCH /projects/p", json!({}), 204, "a"),
        ("PATCH /projects/p", json!({ "description": 1 }), 400, "a"),
        ("PATCH /projects/other", json!({}), 404, "a"),
        ("PATCH /projects/p/description", json!({}), 400, "a"),
        ("PATCH /projects/p/description", json!({ "description": "b" }), 204, "b"),
    ] {
        assert_eq!(status(request(&world, line, &token).body(body.to_string())).await, expected, "{line}");
        assert_eq!(call(get(&world, "/projects/p", &token)).await.1["description"], name);
    }
}

#[tokio::test]
async fn lists_are_paged_and_bad_parameters_are_validation_errors() {
    let world = World::new().await;
    world.studio.set_role("p", &world.studio.user_id(), None);
    ["a", "b", "c", "d", "e"].iter().for_each(|user| world.studio.set_role("p", user, Some("external")));
    let token = token(&world).await;
    let list = |query: &str| get(&world, &format!("/projects/p/memberships?{query}"), &token);
    for (query, users, counts) in [
        ("", "abcde", ["1000", "0", "1", "5"]),
        ("limit=0", "abcde", ["1000", "0", "1", "5"]),
        ("limit=2&page=0", "ab", ["2", "0", "1", "5"]),
        ("limit=2&skip=2", "cd", ["2", "2", "2", "5"]),
        ("limit=2&page=3", "e", ["2", "4", "3", "5"]),
    ] {
        let response = list(query).send().await.unwrap();
        let header = |name| response.headers()[format!("x-pagination-{name}")].to_str().unwrap();
        assert_eq!(["limit", "skip", "page", "totalcount"].map(header), counts);
        let members: Vec<Value> = serde_json::from_str(&response.text().await.unwrap()).unwrap();
        assert_eq!(
            members.iter().map(|member| member["userId"].as_str().unwrap()).collect::<String>(),
            users
        );
    }
    for (query, path) in
        [("limit=-1", "limit"), ("limit=2&skip=3", "skip"), ("page=1.5", "page"), ("skip=x", "skip")]
    {
        let (status, body) = call(list(query)).await;
        assert_eq!(
            json!([status, body["type"], body["validationErrors"][0]["path"]]),
            json!([400, "ValidationError", path])
        );
    }
    assert_eq!(call(list(&format!("limit=1&skip={}", usize::MAX))).await, (200, json!([])));
}

#[tokio::test]
async fn an_instance_has_the_required_fields_and_scopes_count_only_on_request() {
    let world = World::new().await;
    let token = token(&world).await;
    let instance = call(get(&world, "/extension-instances/i", &token)).await.1;
    for flag in [
        "/disabled",
        "/pendingInstallation",
        "/pendingRemoval",
        "/webhookExecutionHalted",
        "/chargeability/isChargeable",
    ] {
        assert_eq!(instance.pointer(flag), Some(&json!(false)), "{flag}");
    }
    assert!(instance["extensionName"].is_string() && instance["contributorName"].is_string());

    world.studio.set_enforce_scopes(true);
    let rename =
        client().patch(format!("{}/v2/projects/p/description", world.studio.url())).bearer_auth(&token);
    for (request, status) in [
        (get(&world, "/extension-instances/i", &token), 403),
        (rename.body(r#"{"description":"x"}"#), 403),
        (get(&world, "/projects/p", &token), 200),
    ] {
        assert_eq!(call(request).await.0, status);
    }
}

#[tokio::test]
async fn all_session_tokens_have_one_session_id() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let [first, second] =
        ["i", "j"].map(|instance| claims_of(&studio.session_token(instance))["sessionId"].take());
    assert!(first.is_string() && first == second);
}

#[tokio::test]
async fn an_oauth_token_has_the_asked_scopes_and_its_refresh_grant_works_once_for_its_client() {
    // The example pair of RFC 7636.
    const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
    const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";
    let world = World::new().await;
    world.studio.set_enforce_scopes(true);
    let asked =
        "client_id=me&redirect_uri=/&scope=extension:read&response_type=code&code_challenge_method=S256";
    let consent = get(&world, &format!("/oauth2/authorize?{asked}&code_challenge={CHALLENGE}"), "")
        .send()
        .await
        .unwrap();
    let code = &consent.headers()["location"].to_str().unwrap()["/?".len()..];
    let grant = async |form: String| {
        call(client().post(format!("{}/v2/oauth2/token", world.studio.url())).body(form)).await
    };
    let first =
        grant(format!("grant_type=authorization_code&{code}&redirect_uri=/&code_verifier={VERIFIER}"))
            .await
            .1;

    let refresh =
        format!("grant_type=refresh_token&refresh_token={}", first["refresh_token"].as_str().unwrap());
    assert_eq!(grant(format!("{refresh}&client_id=other")).await.0, 400);
    let second = grant(format!("{refresh}&client_id=me")).await.1;
    assert_eq!(grant(refresh).await.0, 400);
    for (tokens, path, status) in [
        (&first, "/extension-instances/i", 401),
        (&second, "/extension-instances/i", 200),
        (&second, "/projects/p", 403),
    ] {
        assert_eq!(call(get(&world, path, tokens["access_token"].as_str().unwrap())).await.0, status);
    }
}
