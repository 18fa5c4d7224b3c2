//! Both platforms' tokens: the input itself, a forged token with the input as header and claims, and
//! a validly signed one with the input's claims. Signing is slow, so a run tries only one of these.
#![no_main]

use std::sync::LazyLock;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use exthooks::{
    Receiver,
    frontend::{Fragments, Frontend},
    kiket,
    store::MemoryStore,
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
        let frontend = Frontend::with_storage(MemoryStore::new(), EXTENSION).api_url(studio.url());
        let fragments = frontend.build().unwrap().fragments().clone();
        let builder = kiket::builder().api_url(issuer.url()).delivery_secret("s").verify_runtime_tokens();
        let receiver = builder.on("a", "v1", async |_| Ok(())).build().unwrap();
        (studio, fragments, issuer, receiver)
    })
});

libfuzzer_sys::fuzz_target!(|input: (u8, &str)| {
    let ((studio, fragments, issuer, receiver), (choice, text)) = (&*RIG, input);
    let invoke = |token: &str| {
        block_on(Signer::new("s").invocation("a", Value::Null).runtime_token(token).send(receiver)).status()
    };
    let forged = || {
        let (header, claims) = text.split_once('\n').unwrap_or((r#"{"alg":"EdDSA"}"#, text));
        [header, claims, "signature"].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".")
    };
    let claims = || fields(text).collect::<Value>();
    match choice % 6 {
        0 => assert!(block_on(fragments.verify(text)).is_err()),
        1 => assert!(block_on(fragments.verify(&forged())).is_err()),
        2 => assert!(matches!(invoke(text), 401 | 503)),
        3 => assert!(matches!(invoke(&forged()), 401 | 503)),
        4 => assert!(matches!(invoke(&issuer.mint(claims())), 200 | 401 | 503)),
        _ => {
            let claims = claims();
            let is_ours = |id: &Value| id.as_str().is_some_and(|id| id.eq_ignore_ascii_case(EXTENSION));
            let session = block_on(fragments.verify(&studio.session_token_with("i", &claims)));
            assert!(session.is_err() || claims.get("extensionId").is_none_or(is_ours), "{session:?}");
        }
    }
});
