use std::time::Duration;

use chrono::TimeDelta;
use exthooks::{Receiver, store::MemoryStore, testing::Signer};

use crate::common::*;

#[tokio::test]
async fn other_extensions_and_contributors_are_refused() {
    let rig = Rig::with(|builder| builder.contributor_id(" Us\n"));
    let ours = || rig.signer.added("i").contributor_id("uS");
    let removal = rig.signer.removed("i").contributor_id("us").extension_id("other");
    for foreign in [
        ours().extension_id("other"),
        ours().contributor_id("them"),
        ours().unset("meta.contributorId"),
        removal,
    ] {
        assert_eq!(rig.status(foreign).await, 403);
    }
    assert!(rig.is_empty());
    assert_eq!(
        (rig.status(ours().extension_id(&EXTENSION.to_uppercase())).await, rig.is_empty()),
        (200, false)
    );
}

#[tokio::test]
async fn the_configured_id_is_trimmed() {
    let signer = Signer::new("abc");
    let receiver =
        Receiver::builder(MemoryStore::new(), " ABC\r\n").key_provider(signer.keys()).build().unwrap();
    assert_eq!(signer.added("i").send(&receiver).await.status(), 200);
}

#[tokio::test]
async fn the_target_is_compared_with_the_filled_in_template() {
    let all = "https://x.example/:apiVersion/:contributorId/:extensionId/:context/:contextId?i=:extensionInstanceId";
    let filled = format!("https://x.example/v1/us/{EXTENSION}/project/p?i=a%2Fb");
    for (template, signed, status) in [
        ("https://x.example/hook", "https://x.example/hook", 200),
        (" https://X.example:443/hook\n", "HTTPS://x.EXAMPLE/%68ook", 200),
        ("http://x.example:80", "http://x.example/", 200),
        (
            "https://x.example:8443/hook?b=2&a=1",
            "https://x.example:8443/hook?a=1&executing-user-id=u&b=2&dry-run=false",
            200,
        ),
        ("https://x.example/:contextual/:other", "https://x.example/:contextual/:other", 200),
        (all, &filled, 200),
        (all, &filled.replace("/p?", "/q?"), 403),
        (all, all, 403),
        ("https://x.example/:extensionInstanceId", "https://x.example/a/b", 403),
        ("https://x.example/hook", "http://x.example/hook", 403),
        ("https://x.example/hook", "https://x.example:80/hook", 403),
        ("https://x.example/hook", "https://x.example.evil.example/hook", 403),
        ("https://x.example/hook", "https://x.example@evil.example/hook", 403),
        ("https://x.example/hook", "https://x.example/HOOK", 403),
        ("https://x.example/hook", "https://x.example/hook/more", 403),
        ("https://x.example/hook", "https://x.example/hook?stage=1", 403),
        ("https://x.example/hook", "nonsense", 403),
    ] {
        let rig = Rig::with(|builder| builder.target_url("https://unrelated.example").target_url(template));
        let draft = rig.signer.added("a/b").contributor_id("us").context("project", "p").target_url(signed);
        assert_eq!(rig.status(draft).await, status, "{template} and {signed}");
        assert_eq!(rig.is_empty(), status == 403);
    }
}

#[tokio::test]
async fn a_proxy_cannot_break_the_target_check_and_headers_cannot_pass_it() {
    let rig = Rig::with(|builder| builder.target_url("https://public.example/hook"));
    let proxied =
        rig.signer.added("i").target_url("https://public.example/hook").sign().with_target("/inner");
    assert_eq!(
        rig.receive(proxied.with_header("host", "app:3000").with_header("x-forwarded-proto", "http")).await,
        200
    );
    let elsewhere = rig.signer.added("j").target_url("https://staging.example/hook").sign();
    assert_eq!(rig.receive(elsewhere.with_header("host", "public.example").with_target("/hook")).await, 403);
    assert_eq!(rig.status(rig.signer.added("k").unset("request.target")).await, 403);
}

#[tokio::test]
async fn the_age_window_has_exact_and_settable_ends() {
    let clock = TestClock::new();
    let default = Rig::with(|builder| builder.clock(clock.reader()));
    let narrow = Rig::with(|builder| {
        builder.clock(clock.reader()).max_age(Duration::from_secs(10)).max_ahead(Duration::from_secs(3))
    });
    for (rig, oldest, newest) in [(default, -3600, 300), (narrow, -10, 3)] {
        for (seconds, micros, status) in
            [(oldest, -1, 403), (oldest, 0, 200), (2, 0, 200), (newest, 0, 200), (newest, 1, 403)]
        {
            let (id, time) =
                (unique(), clock.now() + TimeDelta::seconds(seconds) + TimeDelta::microseconds(micros));
            for draft in [rig.signer.added(&id), rig.signer.updated(&id), rig.signer.rotated(&id)] {
                assert_eq!(rig.status(draft.created_at(time)).await, status, "{seconds} s {micros} µs");
            }
            assert_eq!(rig.store.instance(&id).is_some(), status == 200);
        }
    }
}
