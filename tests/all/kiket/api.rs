use exthooks::{
    Reply,
    client::ApiError,
    kiket::{
        ApiClient,
        api::{IssueFilter, SlaFilter},
    },
};
use futures_util::StreamExt;

use super::*;
use crate::common::mock::Mock;

fn client_of(api: &Mock) -> ApiClient {
    let builder = ApiClient::builder().environment(variables(&[
        ("KIKET_SECRET_EXAMPLE_APIKEY", "from env"),
        ("KIKET_WORKSPACE_TOKEN", "workspace"),
    ]));
    builder
        .api_url(format!("{}/api/v1/", api.url))
        .runtime_token("runtime")
        .extension_id("dev/x")
        .build()
        .unwrap()
}

#[tokio::test]
async fn every_call_has_its_method_path_query_and_body() {
    let limit = json!({ "limit": 600, "remaining": 1, "window_seconds": 60, "reset_in": 2 });
    let api = Mock::answering(
        201,
        json!({ "data": [], "keys": [], "rate_limit": limit, "webhook_url": "u", "value": "v" }),
    )
    .await;
    let (client, body) = (client_of(&api), json!({ "a": 1 }));
    let table = client.custom_data(7, "mod/ule", "table");
    macro_rules! calls {
        ($($call:expr => $line:literal $({ $($sent:tt)* })?;)*) => {$(
            $call.await.unwrap();
            let seen = api.seen().pop().unwrap();
            assert_eq!((seen.line.replacen(" /api/v1/", " /", 1).as_str(), &seen.json), ($line, &json!([$({ $($sent)* })?])[0]));
            assert!(seen.line.contains(" /api/v1/") && seen.headers["authorization"] == "Bearer workspace");
            assert_eq!(seen.headers.get("x-kiket-runtime-token").is_some_and(|token| token == "runtime"), !$line.contains("subscriptions"));
            assert_eq!(seen.headers.get("content-type").is_some(), !seen.json.is_null());
        )*};
    }
    let filter = IssueFilter::new()
        .state("open")
        .label("a&b")
        .assignee(1)
        .parent_id(2)
        .root_id(3)
        .custom_field("size", "L");
    calls! {
        client.issues(filter).into_vec() => "GET /ext/issues?state=open&label=a%26b&assignee=1&parent_id=2&root_id=3&custom_fields%5Bsize%5D=L&page=1&per_page=100";
        client.issue("K/1?") => "GET /ext/issues/K%2F1%3F";
        client.create_issue(&body) => "POST /ext/issues" { "a": 1 };
        client.update_issue("K", &body) => "PATCH /ext/issues/K" { "a": 1 };
        client.transition_issue("K", &body) => "POST /ext/issues/K/transitions" { "a": 1 };
        client.add_comment("K", "hi") => "POST /ext/issues/K/comments" { "body": "hi" };
        client.workflows("p") => "GET /ext/projects/p/workflows";
        client.boards("p") => "GET /ext/projects/p/boards";
        client.track_analytics_event(&body) => "POST /ext/analytics/events" { "a": 1 };
        table.list::<Value>(Some(5), Some(&body)) => "GET /ext/custom_data/mod%2Fule/table?project_id=7&limit=5&filters=%7B%22a%22%3A1%7D";
        table.get::<Value>("../1") => "GET /ext/custom_data/mod%2Fule/table/..%2F1?project_id=7";
        table.create(&body) => "POST /ext/custom_data/mod%2Fule/table?project_id=7" { "record": { "a": 1 } };
        table.update(1, &body) => "PATCH /ext/custom_data/mod%2Fule/table/1?project_id=7" { "record": { "a": 1 } };
        table.delete(1) => "DELETE /ext/custom_data/mod%2Fule/table/1?project_id=7";
        client.sla_events(SlaFilter::new(7).issue_id(8).state("breached").limit(9)) => "GET /ext/sla/events?project_id=7&issue_id=8&state=breached&limit=9";
        client.rate_limit() => "GET /ext/rate_limit";
        client.webhook_urls(Some("push")) => "GET /ext/webhook_url?action_name=push";
        client.rotate_webhook_url() => "POST /ext/webhook_url/rotate";
        client.submit_inbound_email(&body) => "POST /ext/inbound_emails" { "inbound_email": { "a": 1 } };
        client.create_subscription("u", &["*"], "d") => "POST /webhook_subscriptions" { "webhook_subscription": { "url": "u", "events": ["*"], "description": "d" } };
        client.subscriptions().into_vec() => "GET /webhook_subscriptions?page=1&per_page=100";
        client.subscription(1) => "GET /webhook_subscriptions/1";
        client.update_subscription(1, &body) => "PATCH /webhook_subscriptions/1" { "webhook_subscription": { "a": 1 } };
        client.delete_subscription(1) => "DELETE /webhook_subscriptions/1";
        client.notify("t", "b", None) => "POST /extensions/notifications" { "title": "t", "body": "b", "level": "info" };
        client.secret_keys() => "GET /extensions/dev%2Fx/secrets";
        client.secret("a/b") => "GET /extensions/dev%2Fx/secrets/a%2Fb";
        client.set_secret("k", &"v".into()) => "POST /extensions/dev%2Fx/secrets" { "secret": { "key": "k", "value": "v" } };
        client.delete_secret("a b") => "DELETE /extensions/dev%2Fx/secrets/a%20b";
        client.secret_overview() => "GET /extensions/secrets";
        client.secret_audit() => "GET /secrets/audit";
        client.request("PUT", "/ext/new").body(&body).send() => "PUT /ext/new" { "a": 1 };
    }
    assert!(matches!(client.delete_secret("..").await, Err(ApiError::InvalidRequest { .. })));
}

#[tokio::test]
async fn a_handlers_client_calls_the_configured_base_and_never_the_payloads() {
    let (api, other) = (Mock::answering(204, Value::Null).await, Mock::answering(200, json!({})).await);
    let builder = signed().api_url(&api.url).workspace_token("workspace").extension_id("x");
    let receiver = builder
        .on("a", "v2", async |delivery| Ok(delivery.api().log_event("seen", &json!({ "n": 1 })).await?))
        .build()
        .unwrap();
    let draft = Signer::new(SECRET)
        .invocation("a", json!({ "api": { "base_url": other.url } }))
        .version("2")
        .runtime_token("rt_1");
    assert_eq!((draft.send(&receiver).await.status(), other.seen().len()), (200, 0));
    let seen = &api.seen()[0];
    assert_eq!(seen.line, "POST /api/v1/extensions/x/events");
    assert_eq!(
        ["x-kiket-runtime-token", "authorization", "x-kiket-event-version"].map(|name| &seen.headers[name]),
        ["rt_1", "Bearer workspace", "v2"]
    );
    assert_eq!(
        json!([
            seen.json["event"],
            seen.json["version"],
            seen.json["data"],
            seen.json["timestamp"].is_string()
        ]),
        json!(["seen", "v2", { "n": 1 }, true])
    );
}

#[tokio::test]
async fn pages_are_fetched_as_they_are_read_and_always_end() {
    let page = |number: usize, length: usize| {
        json!((0..length).map(|index| number * 100 + index).collect::<Vec<_>>())
    };
    let api = Mock::start(move |_, earlier| {
        [
            page(0, 100),
            json!({ "issues": page(1, 100), "meta": {} }),
            json!({ "data": page(2, 5), "errors": [] }),
        ][earlier]
            .clone()
            .into()
    })
    .await;
    let mut issues = client_of(&api).issues(IssueFilter::new());
    assert_eq!((issues.next_item().await.unwrap(), api.seen().len()), (Some(json!(0)), 1));
    assert_eq!(
        issues.map(Result::unwrap).collect::<Vec<_>>().await,
        (1..205).map(Value::from).collect::<Vec<_>>()
    );
    assert_eq!(api.lines()[2], "GET /api/v1/ext/issues?page=3&per_page=100");

    let unpaged = Mock::answering(200, page(0, 100)).await;
    assert_eq!(client_of(&unpaged).subscriptions().into_vec().await.unwrap().len(), 100);
    let unclear = Mock::answering(200, json!({ "a": [], "b": [] })).await;
    assert!(matches!(client_of(&unclear).subscriptions().into_vec().await, Err(ApiError::Decode { .. })));
}

#[tokio::test]
async fn retry_after_is_honoured_and_a_write_that_may_have_happened_is_not_repeated() {
    for (method, status, retry_after, calls, outcome) in [
        ("POST", 429, "0", 4, "rate limit"),
        ("POST", 429, "Sun, 06 Nov 1994 08:49:37 GMT", 4, "rate limit"),
        ("GET", 429, "120", 1, "120 s"),
        ("GET", 503, "0", 4, "503"),
        ("POST", 503, "0", 1, "503"),
        ("POST", 500, "0", 1, "500: \"sorry\""),
    ] {
        let api = Mock::start(move |_, _| {
            Reply::json(status, &json!({ "error": "sorry" })).with_header("retry-after", retry_after)
        })
        .await;
        let error = client_of(&api).request(method, "/x").send().await.unwrap_err();
        assert!(
            api.seen().len() == calls && error.to_string().contains(outcome),
            "{method} {status}: {error}"
        );
    }
}

#[tokio::test]
async fn a_secret_is_replaced_without_being_deleted_first() {
    let api = Mock::answering(422, json!({ "error": "marker is taken" })).await;
    let error = client_of(&api).set_secret("k", &"marker".into()).await.unwrap_err();
    assert_eq!(
        api.lines(),
        ["POST /api/v1/extensions/dev%2Fx/secrets", "PATCH /api/v1/extensions/dev%2Fx/secrets/k"]
    );
    assert_eq!(api.seen()[1].json, json!({ "secret": { "value": "marker" } }));
    assert!(!format!("{error:?}").contains("marker"));
}

#[tokio::test]
async fn answers_are_read_in_each_known_shape() {
    let answering = async |status: u16, body: Value| client_of(&Mock::answering(status, body).await);
    for list in [json!([{ "key": "a" }]), json!({ "keys": ["a"] })] {
        assert_eq!(answering(200, list).await.secret_keys().await.unwrap(), ["a"]);
    }
    let absent = answering(404, json!({})).await;
    assert_eq!(
        (absent.secret("k").await.unwrap(), absent.secret("-example..apiKey").await.unwrap()),
        (None, Some("from env".into()))
    );
    for body in [
        json!({ "id": 1, "secret": "marker" }),
        json!({ "webhook_subscription": { "id": "1", "secret": "marker" } }),
    ] {
        let subscription = answering(200, body).await.subscription(1).await.unwrap();
        assert_eq!(
            (subscription.id().unwrap().as_str(), subscription.secret().unwrap().expose()),
            ("1", "marker")
        );
        assert!(!format!("{subscription:?}").contains("marker"));
    }
    let events = answering(200, json!({ "data": [{ "id": 1, "issue_id": "2", "state": "imminent" }] }))
        .await
        .sla_events(SlaFilter::new(1))
        .await
        .unwrap();
    assert_eq!((events[0].id(), events[0].issue_id(), events[0].state()), (Some("1"), Some("2"), "imminent"));
}

#[tokio::test]
async fn what_a_call_lacks_is_named_and_nothing_is_sent() {
    let api = Mock::answering(200, json!({})).await;
    let client =
        ApiClient::builder().environment(variables(&[("KIKET_BASE_URL", &api.url)])).build().unwrap();
    assert!(client.issue("K").await.unwrap_err().to_string().contains("token"));
    assert!(client.secret_keys().await.unwrap_err().to_string().contains("extension_id"));
    assert_eq!(api.seen().len(), 0);
}

#[tokio::test]
async fn a_write_succeeds_whatever_its_2xx_says() {
    let url = mock::raw(
        "HTTP/1.1 201 Created\r\ncontent-length: 2\r\nconnection: close\r\n\r\nOK",
        b"",
        std::time::Duration::ZERO,
    )
    .await;
    let client =
        ApiClient::builder().environment(variables(&[])).api_url(url).runtime_token("t").build().unwrap();
    let body = json!({});
    let answers = [
        client.add_comment("K", "hi").await,
        client.create_issue(&body).await,
        client.submit_inbound_email(&body).await,
        client.custom_data(1, "m", "t").create(&body).await,
    ];
    assert!(answers.iter().all(|answer| matches!(answer, Ok(Value::Null))), "{answers:?}");
}
