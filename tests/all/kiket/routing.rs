//! Deliveries as Kiket itself addresses them, which is not as its SDKs do.

use super::*;

#[tokio::test]
async fn any_path_is_taken_unless_it_names_another_event() {
    let receiver = naming(&[("issue.created", "v1"), ("issue.deleted", "v1")]).build().unwrap();
    let at = |target: &str| invocation("issue.created").sign().with_target(target);
    for target in [
        "/",
        "/on/created",
        "/health",
        "/webhooks/kiket",
        "/webhooks/v1.2",
        "/hooks/issue.deleted",
        "/v/2/other",
    ] {
        assert_eq!(json_of(&receiver.receive(at(target)).await), "issue.created@v1", "{target}");
        assert_eq!(status(&receiver, at(target).without_header(KIKET_SIGNATURE)).await, 401);
    }
    for target in
        ["/webhooks/issue.deleted", "/a/v/1/webhooks/issue%2Edeleted/", "/webhooks/external.webhook.3d"]
    {
        assert_eq!(status(&receiver, at(target)).await, 400, "{target}");
    }
}
