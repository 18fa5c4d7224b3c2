use base64::{Engine, prelude::BASE64_STANDARD};
use exthooks::{
    Request,
    keys::{FixedKeys, PublicKey},
    testing::Signer,
};

use crate::common::*;

#[tokio::test]
async fn every_changed_byte_is_refused() {
    let rig = Rig::new();
    let request = rig.signer.added("i").sign();
    for index in (0..request.body().len()).step_by(7) {
        let mut body = request.body().to_vec();
        body[index] ^= 1;
        assert_eq!(rig.receive(request.clone().with_body(body)).await, 401);
    }
    assert_eq!(rig.receive(request.clone().with_body(text_of(&request) + "\n")).await, 401);
    assert!(rig.is_empty());
}

#[tokio::test]
async fn bad_headers_are_refused() {
    let rig = Rig::new();
    let good = rig.signer.added("i").sign();
    let signature = BASE64_STANDARD.decode(good.header(SIGNATURE).unwrap()).unwrap();
    let other_key = Signer::new(EXTENSION).sign(good.body().to_vec());
    let mut bad: Vec<Request> =
        [SIGNATURE, SERIAL, ALGORITHM].map(|name| good.clone().without_header(name)).into();
    for bytes in
        [&signature[..63], &[signature.as_slice(), &[0]].concat(), &signature.repeat(2), &[0; 64], &[]]
    {
        bad.push(good.clone().with_header(SIGNATURE, BASE64_STANDARD.encode(bytes)));
    }
    for (name, value) in [
        (SIGNATURE, "?"),
        (SIGNATURE, other_key.header(SIGNATURE).unwrap()),
        (ALGORITHM, "none"),
        (ALGORITHM, ""),
        (SERIAL, "other"),
    ] {
        bad.push(good.clone().with_header(name, value));
    }
    bad.push(good.clone().with_header(SERIAL, b"\xff"));
    bad.push(Request::new(
        "POST",
        "/",
        good.headers().chain([(SERIAL, &b"second"[..])]),
        good.body().to_vec(),
    ));
    for request in bad {
        assert_eq!(rig.receive(request).await, 401);
    }
    assert!(rig.is_empty());
    assert_eq!(rig.receive(good).await, 200);
}

#[tokio::test]
async fn letter_case_and_padding_of_headers_do_not_matter() {
    let rig = Rig::new();
    let signed = rig.signer.added("i").sign();
    let headers = [
        ("X-MARKETPLACE-SIGNATURE", signed.header(SIGNATURE).unwrap().trim_end_matches('=')),
        ("X-Marketplace-Signature-Serial", rig.signer.serial()),
        ("X-Marketplace-Signature-Algorithm", " ed25519 "),
        ("X-Marketplace-Signature-Algorithm", " ed25519 "),
        ("not a name", "skipped"),
    ];
    assert_eq!(rig.receive(Request::new("POST", "/", headers, signed.body().to_vec())).await, 200);
}

#[tokio::test]
async fn the_body_is_verified_as_it_came() {
    let rig = Rig::new();
    let odd = text_of(&rig.signer.added("i").secret("SECRET").sign())
        .replace(',', " ,\r\n\t")
        .replace("SECRET", r"\u00fc\/ü");
    assert_eq!(rig.receive(rig.signer.sign(format!("\n{odd}  "))).await, 200);
    assert_eq!(rig.secret("i").unwrap(), "ü/ü");
}

#[tokio::test]
async fn a_parse_failure_is_not_a_bad_signature_and_comes_only_after_it() {
    let rig = Rig::new();
    for body in [&b"{\"apiVersion\":"[..], b"", b"[]", b"null", b"\"text\"", b"\xff\xfe", b"{} {}"] {
        let request = rig.signer.sign(body);
        assert_eq!(rig.receive(request.clone()).await, 400);
        assert_eq!(rig.receive(request.with_header(SIGNATURE, BASE64_STANDARD.encode([1; 64]))).await, 401);
    }
}

#[tokio::test]
async fn only_post_is_allowed() {
    let rig = Rig::new();
    let signed = rig.signer.added("i").sign();
    for method in ["GET", "PUT", "HEAD", "post", ""] {
        let reply =
            rig.receiver.receive(Request::new(method, "/", signed.headers(), signed.body().to_vec())).await;
        assert_eq!(reply.status(), 405);
        assert!(reply.headers().any(|header| header == ("allow", "POST")));
    }
}

/// The key is the base point and the signature's point is the identity, which plain verification accepts.
#[tokio::test]
async fn verification_is_strict() {
    use ed25519_dalek::{Signature, Verifier, VerifyingKey};

    let (key, signature) =
        (STRICT_KEY.parse::<PublicKey>().unwrap(), BASE64_STANDARD.decode(STRICT_SIGNATURE).unwrap());
    let lenient = VerifyingKey::try_from(&BASE64_STANDARD.decode(STRICT_KEY).unwrap()[..]).unwrap();
    assert!(lenient.verify(b"{}", &Signature::from_slice(&signature).unwrap()).is_ok());
    let rig = Rig::with(|builder| builder.key_provider(FixedKeys::new("k", key)));
    assert_eq!(
        rig.receive(rig.signer.sign("{}").with_header(SERIAL, "k").with_header(SIGNATURE, STRICT_SIGNATURE))
            .await,
        401
    );
}

const STRICT_KEY: &str = "WGZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmY=";
const STRICT_SIGNATURE: &str =
    "AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA7ezr3OMdSIOh7/1RLS9YOz70E71qFp0jGC1A9S8AsAA==";

#[test]
fn weak_and_malformed_keys_are_no_keys() {
    let mut identity = [0; 32];
    identity[0] = 1;
    assert!(PublicKey::from_bytes(&identity).is_err());
    assert!(PublicKey::from_bytes(&[9; 31]).is_err());
    assert!("not base64".parse::<PublicKey>().is_err());
    let key = Signer::new("x").public_key();
    assert_eq!(format!(" {key}\n").parse::<PublicKey>().unwrap(), key);
}
