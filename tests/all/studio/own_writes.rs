//! A client reads its own writes, though mStudio's reads lag.

use std::time::Duration;

use exthooks::{Reply, api::ApiClient, client::ApiRequest};
use futures_util::FutureExt;
use serde_json::{Value, json};

use super::{api::mocked, *};
use crate::common::mock::Seen;

const RENAME: &str = "/v2/projects/p/description";

async fn lagging(lag: Duration) -> World {
    let world = World::new().await;
    world.deliver(|signer| signer.updated("i").scopes(["project:read", "project:write"])).await;
    world.studio.set_read_lag(lag);
    world
}

fn api(world: &World) -> ApiClient {
    ApiClient::builder(world.store.clone()).api_url(world.studio.url()).build().unwrap()
}

async fn rename(request: ApiRequest, name: &str) {
    assert_eq!(request.body(&json!({ "description": name })).send().await.unwrap().status(), 204);
}

/// A write's etag is its path. A read's answer is its own number and the event that it waited for.
fn echo(seen: &Seen, earlier: usize) -> Reply {
    match seen.line.split_once(' ').unwrap() {
        ("GET", _) => {
            let awaited: Vec<_> = seen
                .headers
                .get_all("if-event-reached")
                .iter()
                .map(|event| event.to_str().unwrap())
                .collect();
            Reply::from(json!([earlier, awaited.concat()])).with_header("etag", "of-a-read")
        }
        (_, "/failing") => Reply::json(502, &json!({})),
        (_, "/untagged") => Reply::ok(),
        (_, path) => Reply::ok().with_header("etag", path),
    }
}

#[tokio::test]
async fn a_cached_read_after_a_write_has_the_new_value() {
    let world = lagging(Duration::from_millis(300)).await;
    let instance = api(&world).instance("i");
    let project = instance.cached::<Value>("/v2/projects/p");
    assert_eq!(project.clone().await.unwrap()["description"], "My local project");
    rename(instance.request("PATCH", RENAME), "first").await;
    assert_eq!(project.clone().await.unwrap()["description"], "first");
    rename(instance.access_token().await.unwrap().request("PATCH", RENAME), "second").await;
    assert_eq!(project.await.unwrap()["description"], "second");
}

#[tokio::test]
async fn another_client_reads_the_old_value_and_an_event_that_is_not_reached_delays_one_read() {
    let world = lagging(Duration::MAX).await;
    let writer = api(&world).instance("i");
    rename(writer.request("PATCH", RENAME), "new").await;
    let stale: Value = api(&world).instance("i").get("/v2/projects/p").json().await.unwrap();
    assert_eq!(stale["description"], "My local project");

    let read = tokio::spawn(writer.get("/v2/projects/p").json::<Value>());
    eventually("the read waits", async || world.studio.calls("/projects/p") == 3).await;
    skip_time(10).await;
    assert_eq!(read.await.unwrap().unwrap(), stale);
    writer.get("/v2/projects/p").send().await.unwrap();
    assert_eq!(world.studio.calls("/projects/p"), 5);
}

#[tokio::test]
async fn a_412_leaves_a_later_write_to_be_waited_for() {
    let world = lagging(Duration::MAX).await;
    let writer = api(&world).instance("i");
    rename(writer.request("PATCH", RENAME), "first").await;
    for (write, calls_once_waiting) in [(Some("second"), 2), (None, 5)] {
        let read = tokio::spawn(writer.get("/v2/projects/p").send());
        eventually("the read waits", async || world.studio.calls("/projects/p") == calls_once_waiting).await;
        if let Some(name) = write {
            rename(writer.request("PATCH", RENAME), name).await;
        }
        skip_time(10).await;
        read.await.unwrap().unwrap();
    }
    // Two writes, and two reads that were each sent twice.
    assert_eq!(world.studio.calls("/projects/p"), 6);
}

fn never_reached(seen: &Seen, earlier: usize) -> Reply {
    match seen.headers.contains_key("if-event-reached") || seen.line.ends_with("/unmet") {
        true => Reply::json(412, &json!({})),
        false => echo(seen, earlier),
    }
}

#[tokio::test]
async fn a_412_is_read_again_only_if_the_client_itself_asked_to_wait() {
    let (builder, mock) = mocked(&World::new().await, never_reached).await;
    let instance = builder.build().unwrap().instance("i");
    instance.request("POST", "/write").send().await.unwrap();
    let own_event = instance.get("/own").header("If-Event-Reached", "mine");
    assert_eq!(own_event.send().await.unwrap_err().status(), Some(412));
    assert_eq!(instance.request("PUT", "/unmet").send().await.unwrap_err().status(), Some(412));

    logs::start();
    instance.get("/first").send().await.unwrap();
    assert!(logs::take().contains("may not reflect it"));
    instance.get("/second").send().await.unwrap();
    assert_eq!(instance.get("/unmet").send().await.unwrap_err().status(), Some(412));
    assert_eq!(
        mock.lines()[2..],
        ["GET /own", "PUT /unmet", "GET /first", "GET /first", "GET /second", "GET /unmet"]
    );
}

#[tokio::test]
async fn reads_wait_for_their_own_instances_last_write_for_a_minute() {
    let world = World::new().await;
    world.deliver(|signer| signer.added("j")).await;
    let api = mocked(&world, echo).await.0.build().unwrap();
    let (instance, other) = (api.instance("i"), api.instance("j"));
    let awaited = async |request: ApiRequest| request.json::<(usize, String)>().await.unwrap().1;
    assert_eq!([awaited(instance.get("/a")).await, awaited(instance.get("/a")).await], ["", ""]);
    for path in ["/first", "/last", "/untagged", &format!("/{}", "x".repeat(256))] {
        instance.request("POST", path).send().await.unwrap();
    }
    instance.invalidate();
    assert_eq!([awaited(instance.get("/a")).await, awaited(other.get("/a")).await], ["/last", ""]);
    assert_eq!(awaited(instance.get("/a").header("If-Event-Reached", "mine")).await, "mine");
    skip_time(60).await;
    assert_eq!(awaited(instance.get("/a")).await, "");
}

#[tokio::test]
async fn a_write_that_failed_or_was_cancelled_drops_that_instances_cached_reads_too() {
    let world = World::new().await;
    world.deliver(|signer| signer.added("j")).await;
    let api = mocked(&world, echo).await.0.build().unwrap();
    let number = async |id| api.instance(id).cached::<(usize, String)>("/a").await.unwrap().0;
    let (first, other) = (number("i").await, number("j").await);
    api.instance("i").request("POST", "/failing").send().await.unwrap_err();
    let second = number("i").await;
    assert!(api.instance("i").request("POST", "/cancelled").send().now_or_never().is_none());
    assert!(first < second && second < number("i").await && other == number("j").await);
}

#[cfg(feature = "frontend")]
#[tokio::test]
async fn a_user_reads_their_own_write_in_their_next_request() {
    use exthooks::{Request, frontend::Frontend};

    let world = lagging(Duration::from_millis(300)).await;
    let studio = &world.studio;
    let frontend = Frontend::with_storage(world.store.clone(), EXTENSION).cookie_secret("x".repeat(32));
    let frontend = frontend.api_url(studio.url()).build().unwrap();
    let cookie = studio.session_cookie(&frontend, "i").await.unwrap();
    for (name, value) in [("cookie", cookie), ("x-session-token", studio.session_token("i"))] {
        let token = async || {
            let visit = frontend.visit(&Request::new("GET", "/", [(name, &value)], "")).await.unwrap();
            visit.require_user().await.unwrap().access_token().clone()
        };
        rename(token().await.request("PATCH", RENAME), name).await;
        assert_eq!(token().await.get("/v2/projects/p").json::<Value>().await.unwrap()["description"], name);
    }
}
