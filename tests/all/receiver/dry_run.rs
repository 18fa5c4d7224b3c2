use crate::common::*;

#[tokio::test]
async fn a_dry_run_says_what_would_happen_and_leaves_no_trace() {
    let trail = Trail::default();
    let rig =
        Rig::with(|builder| builder.before_storage(trail.handler("before")).suffix(trail.handler("suffix")));
    let real = rig.signer.added("i").secret("marker").sign();
    let by_signed_url = rig.signer.added("i").target_url("https://x.example/?a=1&dry-run=TRUE");
    let any_age = [-1_000_000, 1_000_000]
        .map(|seconds| rig.signer.added("i").dry_run().created_at(in_seconds(seconds)).sign());
    for request in
        [real.clone().with_target("/?dry-run=true"), by_signed_url.sign()].into_iter().chain(any_age)
    {
        let reply = rig.receiver.receive(request).await;
        assert_eq!(
            (reply.status(), &json_of(&reply)["would"]),
            (200, &"store the instance and its secret".into())
        );
        assert!(!reply.body().contains("marker"));
    }
    assert_eq!(rig.status(rig.signer.removed("i").dry_run()).await, 200);
    assert!(rig.is_empty() && trail.len() == 0);
    assert_eq!(rig.receive(real.with_target("/?dry-run=false&other=true")).await, 200);
    assert_eq!(rig.secret("i").unwrap(), "marker");
}

#[tokio::test]
async fn a_dry_run_is_checked_like_any_other() {
    let rig = Rig::with(|builder| builder.target_url("https://x.example/hook"));
    let dry = || {
        rig.signer.added("i").target_url("https://x.example/hook?dry-run=true&executing-user-id=u").dry_run()
    };
    assert_eq!(rig.status(dry()).await, 200);
    assert_eq!(rig.receive(dry().sign().without_header(SIGNATURE)).await, 401);
    assert_eq!(rig.status(dry().extension_id("other")).await, 403);
    assert_eq!(rig.status(dry().target_url("https://y.example/hook")).await, 403);
}

#[tokio::test]
async fn users_can_opt_in() {
    let trail = Trail::default();
    let watching = Rig::with(|builder| builder.dry_run(trail.handler("dry")));
    assert_eq!(
        (watching.status(watching.signer.added("i").dry_run()).await, watching.is_empty()),
        (200, true)
    );
    assert_eq!(
        (watching.status(watching.signer.added("i")).await, trail.take()),
        (200, vec!["dry".to_owned()])
    );

    logs::start();
    let applying = Rig::with(|builder| builder.dangerously_apply_dry_runs());
    assert!(logs::take().contains("WARN"));
    assert_eq!(
        (applying.status(applying.signer.added("i").dry_run()).await, applying.is_empty()),
        (200, false)
    );
}
