//! Paging, against the stand-in and against servers that page badly.

mod any_route;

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
async fn read(
    answer: impl Fn(&Seen, usize) -> Reply + Clone + Send + Sync + 'static,
) -> (Result<Vec<usize>, ApiError>, usize) {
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
    let servers: [(Server, usize, usize); 14] = [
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
        // A limit that is only echoed, and a total that is too low.
        (|seen, _| with_counts(part(seen, 70, 30), 100, 70), 70, 3),
        (|seen, _| with_counts(part(seen, 205, 100), 100, 0), 205, 3),
        // A route that takes only `limit`.
        (|seen, _| Value::from_iter((0..3).take(asked(seen, "limit"))).into(), 3, 2),
        // Routes that do not page. The first one shuffles its list.
        (|_, earlier| json!(if earlier == 1 { [0, 1, 2] } else { [2, 0, 1] }).into(), 3, 2),
        (|_, _| Value::from_iter(0..100).into(), 100, 3),
        (|_, _| Value::from_iter(0..3).into(), 3, 2),
        (|_, _| Value::from_iter(0..150).into(), 150, 2),
    ];
    for (server, length, pages) in servers {
        let (items, calls) = read(server).await;
        assert_eq!((items.unwrap(), calls), ((0..length).collect(), pages));
    }
}

#[tokio::test]
async fn a_list_that_may_be_incomplete_is_an_error() {
    type Server = fn(&Seen, usize) -> Reply;
    let servers: [(Server, &str); 9] = [
        (|_, _| with_counts(Value::from_iter(0..100).into(), 100, 500), "repeats a page"),
        (|seen, _| Value::from_iter(0..asked(seen, "limit")).into(), "repeats a page"),
        (
            |_, _| Reply::from(Value::from_iter(0..30)).with_header("x-pagination-limit", "30"),
            "repeats a page",
        ),
        // Back to the start, and stuck at the second page.
        (|seen, _| Value::from_iter((asked(seen, "skip") % 200..).take(100)).into(), "repeats a page"),
        (|seen, _| Value::from_iter((asked(seen, "skip").min(30)..).take(30)).into(), "repeats a page"),
        // The pages end before the total is reached.
        (|seen, _| with_counts(part(seen, 0, 100), 100, 250), "0 of 250"),
        (|seen, _| with_counts(part(seen, 200, 100), 100, 250), "200 of 250"),
        // An item of the first page is deleted, so that the 101st moves onto that page unseen.
        (
            |seen, earlier| {
                let deleted = usize::from(earlier > 1);
                let page = (deleted..150).skip(asked(seen, "skip")).take(100);
                with_counts(Value::from_iter(page).into(), 100, 150 - deleted)
            },
            "149 of 150",
        ),
        // The order is not stable, so that one item comes twice and another never.
        (
            |_, earlier| {
                let page = if earlier == 1 { 0..100 } else { 99..149 };
                with_counts(Value::from_iter(page).into(), 100, 150)
            },
            "149 of 150",
        ),
    ];
    let mut wrong = Vec::new();
    for (number, (server, words)) in servers.into_iter().enumerate() {
        let outcome = read(server).await.0.map(|items| items.len());
        if !outcome.as_ref().is_err_and(|error| error.to_string().contains(words)) {
            wrong.push((number, outcome));
        }
    }
    assert!(wrong.is_empty(), "{wrong:?}");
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
