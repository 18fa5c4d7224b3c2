//! The switch that loses a receiver's next reply.

use exthooks::testing::Report;

use super::*;

fn statuses(report: &Report) -> Vec<Option<u16>> {
    report.attempts().iter().map(|attempt| attempt.status()).collect()
}

#[tokio::test]
async fn the_receiver_gets_the_delivery_twice_and_only_one_reply_is_lost() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let target = Mock::answering(200, json!({})).await;
    studio.lose_next_reply("i");
    let report = studio.deliver(&target.url, studio.signer().added("i").secret("a")).await;
    assert_eq!((statuses(&report), target.seen().len()), (vec![None, Some(200)], 2));
    assert_eq!(report.attempts()[0].detail(), "the receiver's 200 was lost on purpose");
    assert_eq!(token_status(&studio, "a").await, 201);
}

#[tokio::test]
async fn a_rotation_whose_only_reply_is_lost_is_stored_and_never_valid() {
    let world = World::new().await;
    let studio = &world.studio;
    world.deliver(|signer| signer.rotated("i").secret("old")).await;
    studio.set_attempts(1);
    studio.lose_next_reply("i");
    assert!(
        !studio.deliver(&world.receiver, studio.signer().rotated("i").secret("new")).await.is_acknowledged()
    );
    assert_eq!(world.store.instance("i").unwrap().secret().unwrap().expose(), "new");
    assert_eq!([token_status(studio, "old").await, token_status(studio, "new").await], [201, 400]);
}

#[tokio::test]
async fn the_reply_to_a_contributors_rotation_is_lost_too() {
    let world = World::new().await;
    let studio = &world.studio;
    studio.lose_next_reply("i");
    let contributor = format!("{}/v2/contributors/{}", studio.url(), studio.signer().contributor_id());
    let rotate = client().put(format!("{contributor}/extensions/{EXTENSION}/extension-instances/i/secret"));
    let answer = call(rotate.bearer_auth(studio.contributor_token())).await.1;
    assert_eq!(answer["webhookResult"], json!({ "failure": true }));
    assert_eq!(token_status(studio, answer["secret"].as_str().unwrap()).await, 400);
}

#[tokio::test]
async fn other_instances_dry_runs_and_unanswered_attempts_leave_the_switch_on() {
    let world = World::new().await;
    let (studio, signer) = (&world.studio, world.studio.signer());
    studio.set_attempts(1);
    studio.lose_next_reply("i");
    world.deliver(|signer| signer.added("j")).await;
    world.deliver(|signer| signer.updated("i").dry_run()).await;
    assert_eq!(statuses(&studio.deliver("not a URL", signer.updated("i")).await), [None]);
    assert_eq!(statuses(&studio.deliver(&world.receiver, signer.updated("i")).await), [None]);
}
