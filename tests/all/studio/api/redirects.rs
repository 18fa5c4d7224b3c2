//! A 308 is followed, but never away from the API.

use super::*;

fn moved_to(location: &str) -> Reply {
    Reply::json(308, &json!({})).with_header("location", location)
}

#[tokio::test]
async fn a_moved_write_is_repeated_with_its_method_body_and_token() {
    let (builder, mock) = mocked(&World::new().await, |seen, earlier| match earlier {
        1 => moved_to(&format!("http://{}/v3/a/b#part", seen.headers["host"].to_str().unwrap())),
        2 => moved_to("c"),
        3 => Reply::json(429, &json!({})).with_header("retry-after", "0"),
        _ => Reply::ok(),
    })
    .await;
    let instance = builder.build().unwrap().instance("i");
    instance.request("PATCH", "/v2/old").header("x-own", "1").body(&json!([1])).send().await.unwrap();
    assert_eq!(mock.lines()[1..], ["PATCH /v2/old", "PATCH /v3/a/b", "PATCH /v3/a/c", "PATCH /v3/a/c"]);
    for seen in &mock.seen()[1..] {
        assert_eq!(seen.text, "[1]");
        assert_eq!(["x-access-token", "x-own"].map(|name| &seen.headers[name]), ["the-token", "1"]);
    }
}

#[tokio::test]
async fn a_moved_list_keeps_the_filters_and_paging_that_the_location_leaves_out() {
    let (builder, mock) = mocked(&World::new().await, |seen, _| match &seen.line {
        line if line.starts_with("GET /v2/old") => moved_to("/v2/new?projectId=p&sort=theirs"),
        line if line.ends_with("page=2") => json!([3]).into(),
        _ => json!([1, 2]).into(),
    })
    .await;
    let instance = builder.build().unwrap().instance("i");
    let list = instance.get("/v2/old").query("sort", "ours").query("tag", "a&b").query("tag", "c");
    assert_eq!(list.items::<u8>().into_vec().await.unwrap(), [1, 2, 3]);
    assert_eq!(mock.lines()[4], "GET /v2/new?projectId=p&sort=theirs&tag=a%26b&tag=c&limit=2&skip=2&page=2");
}

#[tokio::test]
async fn a_token_never_follows_to_another_origin() {
    let world = World::new().await;
    let other = Mock::answering(200, json!({})).await;
    let elsewhere = other.url.trim_start_matches("http://");
    for location in [
        format!("http://{elsewhere}/x"),
        format!("//{elsewhere}/x"),
        format!("/\\{elsewhere}/x"),
        format!("http://OWN@{elsewhere}/x"),
        "https://OWN/x".to_owned(),
        "http://user:marker@OWN/x".to_owned(),
        "blob:http://OWN/x".to_owned(),
        "http://[".to_owned(),
    ] {
        let answer =
            move |seen: &Seen, _| moved_to(&location.replace("OWN", seen.headers["host"].to_str().unwrap()));
        let (builder, mock) = mocked(&world, answer).await;
        // This client would follow any redirect, if it were left to.
        let api = builder.http_client_builder(client_builder()).build().unwrap();
        let error = project(&api).await.unwrap_err();
        assert_eq!(
            error.to_string(),
            r#"the API answered 308: "the route has moved, but to no address within the API's origin""#
        );
        assert_eq!((mock.seen().len(), other.seen().len()), (2, 0));
    }
}

#[tokio::test]
async fn five_moves_are_followed_and_no_more() {
    let world = World::new().await;
    for (moves, outcome) in
        [(5, None), (6, Some(r#"the API answered 308: "the route has moved more than 5 times""#))]
    {
        let answer =
            move |_: &Seen, earlier| if earlier <= moves { moved_to("/v2/again") } else { Reply::ok() };
        let (builder, mock) = mocked(&world, answer).await;
        let error = project(&builder.build().unwrap()).await.err().map(|error| error.to_string());
        assert_eq!((error.as_deref(), mock.seen().len()), (outcome, 7));
    }
}

#[tokio::test]
async fn no_other_redirect_is_followed_nor_one_without_a_location() {
    let world = World::new().await;
    for (status, header) in [(301, "location"), (302, "location"), (307, "location"), (308, "x-other")] {
        let answer = move |_: &Seen, _| Reply::json(status, &json!({})).with_header(header, "/elsewhere");
        let (builder, mock) = mocked(&world, answer).await;
        let api = builder.http_client_builder(client_builder()).build().unwrap();
        assert_eq!((project(&api).await.unwrap_err().status(), mock.seen().len()), (Some(status), 2));
    }
}

#[tokio::test]
async fn a_key_look_up_does_not_follow_a_308() {
    let mock = Mock::start(|_, _| moved_to("/v2/moved")).await;
    let receiver = Receiver::builder(MemoryStore::new(), EXTENSION).api_url(&mock.url).build().unwrap();
    assert_eq!(Signer::new(EXTENSION).added("i").send(&receiver).await.status(), 503);
    assert!(mock.lines().iter().all(|line| line.starts_with("GET /v2/public-keys/")));
}
