use std::time::Duration;

use tokio::time::Instant;

use super::*;

const HOOKS: &str = "id: x\nhooks:
  - { event: quick, timeout: 1000 }
  - { event: quick, version: 2, timeout: 500 }
  - { event: slow, timeout: 60000 }
  - { event: 'relay.*', timeout: 2000 }
  - { event: relay.plain }\n";

fn declaring(manifest: &str) -> ReceiverBuilder {
    signed().manifest(kiket::Manifest::parse("m", manifest).unwrap())
}

/// The milliseconds after which a handler that never ends is cancelled.
async fn limit(builder: ReceiverBuilder, draft: Draft) -> u128 {
    let stuck = |_| std::future::pending::<Result<(), _>>();
    let receiver = builder.on("*", "v1", stuck).on("*", "v2", stuck).build().unwrap();
    let began = Instant::now();
    assert_eq!(draft.send(&receiver).await.status(), 503, "{draft:?}");
    began.elapsed().as_millis()
}

#[tokio::test(start_paused = true)]
async fn an_invocation_gets_nine_tenths_of_its_hooks_time_out_or_else_the_callbacks() {
    for (draft, expected) in [
        (invocation("quick"), 900),
        (invocation("quick").version("v2"), 450),
        (invocation("slow"), 54_000),
        (invocation("relay.sms"), 1800),
        (invocation("relay.plain"), 27_000),
        (invocation("other"), 27_000),
    ] {
        let builder = declaring(&format!("{HOOKS}callback: {{timeout: 30000}}"));
        assert_eq!(limit(builder, draft).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn an_invocation_without_a_time_out_gets_five_seconds_or_the_longest_that_is_declared() {
    for (builder, expected) in [
        (signed(), 5000),
        (declaring("id: x\ncallback: {timeout: 0}"), 5000),
        (declaring("id: x\nhooks: [{event: quick, timeout: 1000}]"), 5000),
        (declaring(HOOKS), 54_000),
    ] {
        assert_eq!(limit(builder, invocation("other")).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn without_a_manifest_a_subscription_gets_nine_seconds() {
    assert_eq!(limit(signed(), subscription("issue.created")).await, 9000);
    let own_secret = bare().subscription_secret(SECRET);
    assert_eq!(limit(own_secret, subscription("issue.created")).await, 9000);
}

#[tokio::test(start_paused = true)]
async fn a_manifest_can_lengthen_a_subscriptions_limit_but_not_shorten_it() {
    for (manifest, expected) in [
        ("id: x", 9000),
        ("id: x\ncallback: {timeout: 5000}", 9000),
        ("id: x\nhooks: [{event: quick, timeout: 1000}]", 9000),
        (HOOKS, 54_000),
    ] {
        assert_eq!(limit(declaring(manifest), subscription("quick")).await, expected, "{manifest}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_builders_deadline_replaces_every_limit() {
    for draft in [invocation("quick"), invocation("slow"), subscription("quick")] {
        assert_eq!(limit(declaring(HOOKS).deadline(Duration::from_secs(7)), draft).await, 7000);
    }
}

#[tokio::test(start_paused = true)]
async fn a_deadline_that_is_set_after_building_holds_for_both_kinds() {
    let built = signed().on("a", "v1", |_| std::future::pending::<Result<(), _>>()).build().unwrap();
    let receiver = built.limited_to(1000, Duration::from_secs(30)).unwrap();
    for draft in [invocation("a"), subscription("a")] {
        let began = Instant::now();
        assert_eq!((draft.send(&receiver).await.status(), began.elapsed().as_secs()), (503, 30));
    }
}

#[tokio::test]
async fn the_longest_possible_deadline_does_not_overflow() {
    let (receiver, _) = counting(signed().deadline(Duration::MAX));
    for draft in [invocation("a"), subscription("a")] {
        assert_eq!(draft.send(&receiver).await.status(), 200);
    }
}

#[tokio::test(start_paused = true)]
async fn waiting_for_a_tokens_keys_ends_at_an_invocations_limit() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let builder =
        signed().api_url(format!("http://{}", silent.local_addr().unwrap())).verify_runtime_tokens();
    let token = TokenIssuer::start().await.unwrap().mint(json!({}));
    assert_eq!(limit(builder, invocation("a").runtime_token(&token)).await, 5000);
}
