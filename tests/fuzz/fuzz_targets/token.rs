//! Both platforms' tokens: the input itself, and validly signed tokens with the input's claims.
#![no_main]

use std::sync::LazyLock;

use exthooks::{
    Receiver,
    frontend::Fragments,
    kiket,
    testing::{
        LocalStudio,
        kiket::{Signer, TokenIssuer},
    },
};
use exthooks_fuzz::{EXTENSION, block_on, fields};
use serde_json::Value;

static RIG: LazyLock<(LocalStudio, Fragments, TokenIssuer, Receiver)> = LazyLock::new(|| {
    block_on(async {
        let (studio, issuer) =
            (LocalStudio::start(EXTENSION).await.unwrap(), TokenIssuer::start().await.unwrap());
        let fragments = Fragments::builder(EXTENSION).api_url(studio.url()).build().unwrap();
        let builder = kiket::builder().api_url(issuer.url()).delivery_secret("s").verify_runtime_tokens();
        let receiver = builder.on("a", "v1", async |_| Ok(())).build().unwrap();
        (studio, fragments, issuer, receiver)
    })
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let ((studio, fragments, issuer, receiver), text) = (&*RIG, String::from_utf8_lossy(data));
    let invoke = |token: &str| {
        block_on(Signer::new("s").invocation("a", Value::Null).runtime_token(token).send(receiver)).status()
    };
    assert!(block_on(fragments.verify(&text)).is_err());
    assert!(matches!(invoke(&text), 401 | 503));

    let claims: Value = fields(&text).collect();
    if let Ok(session) = block_on(fragments.verify(&studio.session_token_with("i", &claims))) {
        assert!(
            claims
                .get("extensionId")
                .is_none_or(|id| id.as_str().is_some_and(|id| id.eq_ignore_ascii_case(EXTENSION))),
            "{session:?}"
        );
    }
    assert!(matches!(invoke(&issuer.mint(claims)), 200 | 401 | 503));
});
