//! Paging, against the stand-in and against servers that page badly.

use exthooks::{
    Reply,
    api::{ApiClient, ApiError},
};
use futures_util::StreamExt;
use serde_json::{Value, json};

use super::{api::mocked, *};
use crate::common::mock::Seen;

fn asked(seen: &Seen, name: &str) -> usize {
    let (_, rest) = seen.line.split_once(&format!("{name}=")).unwrap();
    rest.split('&').next().unwrap().parse().unwrap()
}

/// The asked part of the numbers below `total`, from a server whose pages hold at most `cap`.
fn part(seen: &Seen, total: usize, cap: usize) -> Reply {
    let (limit, skip) = (asked(seen, "limit").min(cap), asked(seen, "skip"));
    assert_eq!(skip % asked(seen, "limit"), 0);
    Value::from_iter((0..total).skip(skip).take(limit)).into()
}

fn with_counts(reply: Reply, limit: usize, total: usize) -> Reply {
    reply
        .with_header("x-pagination-limit", &limit.to_string())
        .with_header("x-pagination-totalcount", &total.to_string())
}

/// The list, and how many pages were asked for.
async fn read(answer: fn(&Seen, usize) -> Reply) -> (Result<Vec<usize>, ApiError>, usize) {
    let (builder, mock) = mocked(&World::new().await, answer).await;
    (builder.build().unwrap().instance("i").get("/v2/list").items().into_vec().await, mock.seen().len() - 1)
}

#[tokio::test]
async fn a_long_list_is_read_whole_and_only_as_far_as_needed() {
    let world = World::new().await;
    (0..1049).for_each(|user| world.studio.set_role("p", &format!("user-{user}"), Some("external")));
    let api = ApiClient::builder(world.store.clone()).api_url(world.studio.url()).build().unwrap();
    let request = api.instance("i").get("/v2/projects/p/memberships");

    let mut members = request.clone().items::<Value>();
    assert_eq!(world.studio.calls("memberships"), 0);
    let mut users = std::collections::HashSet::from([members.next_item().await.unwrap().unwrap()]);
    assert_eq!(world.studio.calls("memberships"), 1);
    logs::start();
    users.extend(members.into_vec().await.unwrap());
    assert_eq!((users.len(), world.studio.calls("memberships"), logs::take()), (1050, 11, String::new()));

    assert_eq!(request.json::<Vec<Value>>().await.unwrap().len(), 1000);
    assert!(logs::take().contains("1000 of 1050 items"));
}

#[tokio::test]
async fn every_item_comes_once_whatever_the_headers_and_the_servers_own_limit() {
    type Server = fn(&Seen, usize) -> Reply;
    let servers: [(Server, usize, usize); 9] = [
        (|seen, _| with_counts(part(seen, 200, 100), 100, 200), 200, 2),
        (|seen, _| with_counts(part(seen, 70, 30), 30, 70), 70, 3),
        (|seen, _| with_counts(part(seen, 0, 100), 100, 0), 0, 1),
        (|seen, _| part(seen, 205, 100), 205, 3),
        (|seen, _| part(seen, 200, 100), 200, 3),
        (|seen, _| part(seen, 70, 30), 70, 3),
        (
            |seen, _| {
                part(seen, 70, 30)
                    .with_header("x-pagination-limit", "0")
                    .with_header("x-pagination-totalcount", "x")
            },
            70,
            3,
        ),
        // Two routes that do not page.
        (|_, _| Value::from_iter(0..3).into(), 3, 2),
        (|_, _| Value::from_iter(0..150).into(), 150, 2),
    ];
    for (server, length, pages) in servers {
        let (items, calls) = read(server).await;
        assert_eq!((items.unwrap(), calls), ((0..length).collect(), pages));
    }
}

#[tokio::test]
async fn a_repeated_page_is_never_taken_silently_for_the_whole_list() {
    let (stuck, calls) = read(|_, _| with_counts(Value::from_iter(0..100).into(), 100, 500)).await;
    assert!(stuck.unwrap_err().to_string().contains("repeats a page") && calls == 2);

    logs::start();
    let (circling, calls) =
        read(|seen, _| Value::from_iter((asked(seen, "skip") % 200..).take(100)).into()).await;
    assert_eq!((circling.unwrap(), calls), ((0..200).collect(), 3));
    assert!(logs::take().contains("may be incomplete"));
}

#[tokio::test]
async fn a_list_of_more_than_ten_thousand_pages_is_given_up() {
    let (items, calls) = read(|seen, _| with_counts(part(seen, 10_001, 1), 1, 10_001)).await;
    assert_eq!(calls, 10_000);
    assert!(items.unwrap_err().to_string().contains("goes on past 10000 pages"));
}

#[tokio::test]
async fn a_bad_item_is_reported_in_its_place_and_a_failed_page_ends_the_stream() {
    let (builder, mock) = mocked(&World::new().await, |_, earlier| match earlier {
        1 => with_counts(json!([1, "marker", 3]).into(), 3, 9),
        _ => Reply::json(500, &json!({})),
    })
    .await;
    let instance = builder.build().unwrap().instance("i");
    let items = instance.get("/v2/list").items::<u8>().map(|item| item.map_err(|error| error.to_string()));
    let failed = |why: &str| Err(why.to_owned());
    assert_eq!(
        items.collect::<Vec<_>>().await,
        [
            Ok(1),
            failed("unexpected answer: `.` has an unexpected type or value"),
            Ok(3),
            failed(r#"the API answered 500: """#)
        ]
    );
    for request in
        [instance.get("/v2/list").query("limit", 5), instance.request("POST", "/v2/list"), instance.get("v2")]
    {
        assert!(matches!(request.items::<u8>().into_vec().await, Err(ApiError::InvalidRequest(_))));
    }
    assert_eq!(mock.seen().len(), 3);
}
