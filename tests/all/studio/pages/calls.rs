//! What each guard costs in calls to mStudio.

use super::*;

const REQUESTS: usize = 10;

/// The calls to any route that each of several requests causes. The signing key is known by then.
async fn calls_per_request<T>(
    is_fragment: bool,
    guard: impl AsyncFn(Visit) -> Result<T, SignInError>,
) -> usize {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    browser.fragment_visit("a").await.fragment().await.unwrap();
    let before = browser.world.studio.calls("/");
    for _ in 0..REQUESTS {
        let visit = if is_fragment { browser.fragment_visit("a").await } else { browser.visit("/").await };
        guard(visit).await.unwrap();
    }
    let calls = browser.world.studio.calls("/") - before;
    assert_eq!(calls % REQUESTS, 0, "each request costs the same");
    calls / REQUESTS
}

#[tokio::test]
async fn require_fragment_user_makes_no_call() {
    assert_eq!(calls_per_request(true, async |visit| visit.require_fragment_user().await).await, 0);
}

#[tokio::test]
async fn require_user_makes_one_call() {
    for is_fragment in [true, false] {
        assert_eq!(calls_per_request(is_fragment, async |visit| visit.require_user().await).await, 1);
    }
}

#[tokio::test]
async fn require_member_makes_two_calls() {
    for is_fragment in [true, false] {
        assert_eq!(calls_per_request(is_fragment, async |visit| visit.require_member().await).await, 2);
    }
}

#[tokio::test]
async fn require_role_makes_two_calls() {
    for is_fragment in [true, false] {
        let guard = async |visit: Visit| visit.require_role(&["owner"]).await;
        assert_eq!(calls_per_request(is_fragment, guard).await, 2);
    }
}

#[tokio::test]
async fn all_guards_together_make_two_calls() {
    let all = async |visit: Visit| {
        visit.require_user().await?;
        visit.require_member().await?;
        visit.require_role(&["owner"]).await
    };
    for is_fragment in [true, false] {
        assert_eq!(calls_per_request(is_fragment, all).await, 2);
    }
}
