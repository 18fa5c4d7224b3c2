//! Routes that a test adds.

use exthooks::{Reply, testing::Answer};

use super::*;

const CRONJOBS: &str = "GET /v2/projects/{projectId}/cronjobs";

#[tokio::test]
async fn an_unknown_route_says_how_to_add_it_and_an_added_one_shows_its_calls() {
    let world = World::new().await;
    let token = token(&world).await;
    let create =
        || request(&world, "POST /projects/p/cronjobs?x=a%20b", &token).body(r#"{"interval":"daily"}"#);
    let (code, refusal) = call(create()).await;
    assert_eq!(code, 404);
    for part in ["`LocalStudio::answer`", "--answers FILE", "POST /v2/projects/p/cronjobs"] {
        assert!(refusal["message"].as_str().unwrap().contains(part), "{refusal}");
    }

    let answer =
        Answer::new("post /v2/projects/{projectId}/cronjobs/").status(201).body(json!({ "id": "c" }));
    let added = world.studio.answer(answer).unwrap();
    assert_eq!(call(create()).await, (201, json!({ "id": "c" })));
    assert_eq!(status(request(&world, "POST /projects/p/cronjobs", "wrong")).await, 401);
    for other in ["GET /projects/p/cronjobs", "POST /projects/p/cronjobs/c", "POST /projects//cronjobs"] {
        assert_eq!(status(request(&world, other, &token)).await, 404, "{other}");
    }
    let [seen] = &added.calls()[..] else { panic!("{:?}", added.calls()) };
    assert_eq!(
        json!([seen.method(), seen.path(), seen.query("x"), text_of(seen)]),
        json!(["POST", "/v2/projects/p/cronjobs", "a b", r#"{"interval":"daily"}"#])
    );
}

#[tokio::test]
async fn an_added_route_checks_token_context_and_scope() {
    let world = World::new().await;
    add_to_customer(&world, "j", "c").await;
    let elsewhere = world.studio.signer().added("k").context("project", "q");
    assert!(world.studio.deliver(&world.receiver, elsewhere).await.is_acknowledged());
    world.studio.answer(Answer::new(CRONJOBS).scope("cronjob:read")).unwrap();
    world.studio.answer(Answer::new("GET /v2/cronjobs/{id}")).unwrap();
    let own = token(&world).await;
    let customers = sign_in(&world, "j").await["token"].as_str().unwrap().to_owned();
    let read = async |path: &str, token: &str| status(get(&world, path, token)).await;
    for (path, token, expected) in [
        ("/projects/p/cronjobs", own.as_str(), 200),
        ("/projects/p/cronjobs", "", 401),
        ("/cronjobs/1", "", 401),
        ("/cronjobs/1", &world.studio.contributor_token(), 200),
        ("/projects/q/cronjobs", &own, 403),
        ("/projects/unknown/cronjobs", &own, 404),
        ("/projects/unknown/cronjobs", &customers, 200),
        ("/projects/q/cronjobs", &customers, 403),
    ] {
        assert_eq!(read(path, token).await, expected, "{path}");
    }

    world.studio.set_enforce_scopes(true);
    assert_eq!([read("/projects/p/cronjobs", &own).await, read("/cronjobs/1", &own).await], [403, 200]);
    world.deliver(|signer| signer.updated("i").scopes(["cronjob:read"])).await;
    assert_eq!(read("/projects/p/cronjobs", &own).await, 200);
    world.studio.set_outage(true);
    assert_eq!(read("/cronjobs/1", &own).await, 503);
    world.studio.set_outage(false);
    world.deliver(|signer| signer.updated("i").enabled(false)).await;
    assert_eq!(read("/cronjobs/1", &own).await, 401);
}

#[tokio::test]
async fn the_closest_and_then_the_latest_answer_wins_and_keeps_a_built_in_routes_access() {
    let world = World::new().await;
    let token = token(&world).await;
    for (route, body) in [
        ("GET /v2/cronjobs/special", "special"),
        ("GET /v2/cronjobs/{id}", "old"),
        ("GET /v2/cronjobs/{cronjobId}", "new"),
        ("GET /v2/projects/{projectId}", "project"),
        ("GET /v2/projects/{projectId}/{anything}", "anything"),
        ("GET /v2/public-keys/{serial}", "key"),
    ] {
        world.studio.answer(Answer::new(route).body(json!(body))).unwrap();
    }
    for (path, body) in [("/cronjobs/special", "special"), ("/cronjobs/1", "new"), ("/projects/p", "project")]
    {
        assert_eq!(call(get(&world, path, &token)).await, (200, json!(body)));
    }
    assert_eq!(columns(get(&world, "/projects/p/memberships", &token), &["role"]).await, json!([["owner"]]));
    assert_eq!(call(get(&world, "/public-keys/latest", "")).await, (200, json!("key")));

    world.studio.set_enforce_scopes(true);
    world.studio.answer(Answer::new("PATCH /v2/projects/{projectId}")).unwrap();
    assert_eq!(status(request(&world, "PATCH /projects/p", &token)).await, 403);
}

#[tokio::test]
async fn only_the_list_of_a_successful_read_is_paged() {
    let world = World::new().await;
    let token = token(&world).await;
    for (line, status, expected) in
        [("GET /a", 200, json!([3])), ("POST /b", 200, json!([1, 2, 3])), ("GET /c", 409, json!([1, 2, 3]))]
    {
        let answer = Answer::new(line.replace(" /", " /v2/")).status(status).body(json!([1, 2, 3]));
        world.studio.answer(answer).unwrap();
        assert_eq!(
            call(request(&world, &format!("{line}?limit=2&page=2"), &token)).await,
            (status, expected)
        );
    }
    assert_eq!(status(get(&world, "/a?limit=2&skip=1", &token)).await, 400);
}

#[cfg(feature = "api")]
#[tokio::test]
async fn the_api_client_writes_to_a_computed_answer_and_reads_a_long_list() {
    let world = World::new().await;
    let create = Answer::new("POST /v2/projects/{projectId}/cronjobs").computed(|call| {
        let sent: Value = serde_json::from_slice(call.body()).unwrap();
        Reply::json(201, &json!({ "id": sent["name"] })).with_header("etag", "made-up")
    });
    world.studio.answer(create).unwrap();
    let all: Vec<u32> = (0..250).collect();
    let listed = world.studio.answer(Answer::new(CRONJOBS).body(json!(all))).unwrap();

    let api = exthooks::api::ApiClient::builder(world.store.clone()).api_url(world.studio.url());
    let instance = api.build().unwrap().instance("i");
    let create = instance.request("POST", "/v2/projects/p/cronjobs").body(&json!({ "name": "nightly" }));
    assert_eq!(create.json::<Value>().await.unwrap(), json!({ "id": "nightly" }));
    let mut items = instance.get("/v2/projects/p/cronjobs").items::<u32>();
    let mut read = Vec::new();
    while let Some(item) = items.next_item().await.unwrap() {
        read.push(item);
    }
    assert_eq!(read, all);
    let calls = listed.calls();
    let awaited: Vec<_> = calls.iter().map(|call| call.header("if-event-reached")).collect();
    assert_eq!(awaited, [Some("made-up"); 3]);
}

#[tokio::test]
async fn an_answer_that_could_never_work_is_refused_with_the_cause() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let valid = || Answer::new(CRONJOBS);
    for (answer, cause) in [
        (Answer::new("/v2/a"), "route: must be a method and a path"),
        (Answer::new("GTE /v2/a"), "route: must begin with one of: GET"),
        (Answer::new("GET https://api.example/v2/a"), "route: must have a path that begins with `/`"),
        (Answer::new("GET /v2/a?limit=1"), "route: must have no query"),
        (Answer::new("GET /v2//a"), "route: must have no `//`"),
        (Answer::new("GET /v2/a/:id"), "route: must write a placeholder"),
        (Answer::new("GET /v2/a/{id"), "route: must write a placeholder"),
        (Answer::new("GET /v2/a/{id}.json"), "route: must write a placeholder"),
        (Answer::new("GET /v2/*"), "route: must write a placeholder"),
        (valid().scope(" "), "scope: must be one scope"),
        (valid().scope("a:read,b:read"), "scope: must be one scope"),
        (valid().status(199), "status: must be from 200 to 599"),
        (valid().status(600), "status: must be from 200 to 599"),
        (valid().status(204).body(json!([])), "body: cannot be sent"),
        (valid().status(201).computed(|_| Reply::ok()), "computed: makes the whole reply"),
    ] {
        let error = studio.answer(answer).expect_err(cause).to_string();
        assert!(error.starts_with(cause), "{error}");
    }
}
