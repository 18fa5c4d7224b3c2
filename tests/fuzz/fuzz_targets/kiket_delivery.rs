//! Three parts: a target, a signature header, and a validly signed body that every payload type reads.
#![no_main]

use std::sync::LazyLock;

use exthooks::{
    Receiver, Rejection,
    kiket::{self, Delivery, OAuthRequest, payload::*},
    testing::kiket::Signer,
};
use exthooks_fuzz::block_on;

static RECEIVER: LazyLock<Receiver> = LazyLock::new(|| {
    let builder = kiket::builder()
        .api_url("http://127.0.0.1:1")
        .delivery_secret("s")
        .duplicate_window(Default::default());
    builder.on("*", "v1", read).on("a.*", "v2", read).build().unwrap()
});

async fn read(delivery: Delivery) -> Result<(), Rejection> {
    delivery
        .payload::<ExternalWebhook>()
        .map(|webhook| (webhook.json().is_some(), webhook.header("a").is_some(), webhook.form_field("a")))
        .ok();
    delivery.payload::<IssueChanged>().ok();
    delivery.payload::<IssueTransitioned>().ok();
    delivery.payload::<CommentCreated>().ok();
    delivery.payload::<SlaStatus>().ok();
    delivery.payload::<OAuthRequest>().ok();
    delivery.require_scopes(delivery.missing_secrets())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut parts = data.splitn(3, |byte| *byte == b'\n');
    let [target, signature, body] = [(); 3].map(|()| parts.next().unwrap_or_default());
    let request = Signer::new("s").sign(&String::from_utf8_lossy(target), body.to_vec());
    assert!(
        !block_on(RECEIVER.receive(request.clone().with_header("x-kiket-signature", signature))).is_success()
    );
    assert!(block_on(RECEIVER.receive(request)).status() < 500);
});
