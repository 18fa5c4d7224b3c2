//! The key provider on real sockets, against good and hostile services.

use std::time::Duration;

use exthooks::{
    Receiver, Reply,
    keys::{ApiKeys, KeyProvider},
    store::MemoryStore,
    testing::{LocalStudio, Signer},
};
use serde_json::{Value, json};

use crate::common::{mock::Mock, *};

fn receiver(api_url: &str) -> Receiver {
    Receiver::builder(MemoryStore::new(), EXTENSION).api_url(api_url).build().unwrap()
}

fn key_of(signer: &Signer) -> Value {
    json!({ "serial": signer.serial(), "algorithm": "ed25519", "key": signer.public_key().to_string() })
}

#[tokio::test]
async fn the_api_url_works_with_or_without_its_version() {
    let signer = Signer::new(EXTENSION);
    for (suffix, prefix) in
        [("", ""), ("/", ""), ("/v2", ""), ("/v2/ ", ""), ("/proxy/v2", "/proxy"), ("/proxy/", "/proxy")]
    {
        let api = Mock::answering(200, key_of(&signer)).await;
        assert_eq!(signer.added("i").send(&receiver(&format!("{}{suffix}", api.url))).await.status(), 200);
        assert_eq!(
            api.lines(),
            [format!("GET {prefix}/v2/public-keys/{}?purpose=webhook&format=raw", signer.serial())]
        );
    }
}

#[tokio::test]
async fn a_flood_is_limited_and_the_real_key_is_found_by_its_alias() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let (receiver, request) = (receiver(studio.url()), studio.signer().added("i").sign());
    for sent in 0.. {
        assert!(sent < 100, "look-ups are not limited");
        if receiver.receive(request.clone().with_header(SERIAL, unique())).await.status() != 401 {
            break;
        }
    }
    assert_eq!(receiver.receive(request).await.status(), 200);
    assert_eq!((studio.calls("latest"), studio.calls(studio.signer().serial())), (1, 0));
}

#[tokio::test]
async fn only_a_clear_no_gives_401() {
    let signer = Signer::new(EXTENSION);
    let with = |field: &str, value: Value| {
        let mut key = key_of(&signer);
        key[field] = value;
        key
    };
    for (status, body, expected) in [
        (404, json!({}), 401),
        (400, json!({}), 401),
        (200, with("serial", json!("another")), 401),
        (429, key_of(&signer), 503),
        (500, key_of(&signer), 503),
        (200, json!([]), 503),
        (200, with("algorithm", json!("RSA")), 503),
        (200, with("key", json!("AAAA")), 503),
        (200, with("padding", json!("x".repeat(16_000))), 200),
        (200, with("padding", json!("x".repeat(17_000))), 503),
    ] {
        let api = Mock::answering(status, body).await;
        assert_eq!(signer.added("i").send(&receiver(&api.url)).await.status(), expected, "{status}");
    }
}

#[tokio::test]
async fn endless_and_broken_answers_give_503() {
    const OPEN: &str = "HTTP/1.1 200 OK\r\n\r\n";
    let services = [
        mock::raw(OPEN, &[b' '; 4096], Duration::ZERO).await,
        mock::raw("HTTP/1.1 200 OK\r\nx: ", &[b'x'; 65_536], Duration::ZERO).await,
        mock::raw("HTTP/1.1 200 OK\r\ncontent-length: 99999999999\r\n\r\n{", b"", Duration::ZERO).await,
        mock::raw("not HTTP", b"", Duration::ZERO).await,
        format!("http://127.0.0.1:{}", process::free_port()),
    ];
    for url in services {
        let reply = Signer::new(EXTENSION).added("i").send(&receiver(&url)).await;
        assert_eq!(
            (reply.status(), &json_of(&reply)["error"]),
            (503, &"the key service is unavailable".into())
        );
    }
}

#[tokio::test]
async fn a_slow_answer_gives_503_before_the_deliverys_deadline() {
    let url = mock::raw("HTTP/1.1 200 OK\r\n\r\n", b" ", Duration::from_millis(200)).await;
    let receiver = receiver(&url);
    tokio::time::pause();
    let reply = Signer::new(EXTENSION).added("i").send(&receiver).await;
    assert_eq!((reply.status(), &json_of(&reply)["error"]), (503, &"the key service is unavailable".into()));
}

#[tokio::test]
async fn a_redirect_yields_no_key_even_through_a_client_that_follows_it() {
    let signer = Signer::new(EXTENSION);
    let elsewhere = Mock::answering(200, key_of(&signer)).await;
    let location = elsewhere.url.clone();
    let api = Mock::start(move |_, _| Reply::json(302, &json!({})).with_header("location", &location)).await;
    assert_eq!(
        (signer.added("i").send(&receiver(&api.url)).await.status(), elsewhere.seen().len()),
        (503, 0)
    );

    let following = Receiver::builder(MemoryStore::new(), EXTENSION)
        .api_url(&api.url)
        .http_client(client_builder().build().unwrap());
    assert_eq!(
        (signer.added("i").send(&following.build().unwrap()).await.status(), elsewhere.seen().len()),
        (503, 1)
    );
}

#[tokio::test]
async fn https_needs_a_trusted_certificate() {
    let (studio, certificates) = (LocalStudio::start(EXTENSION).await.unwrap(), tls::Certificates::new());
    let port = certificates.proxy(studio.url().replace("http://", ""), std::future::ready).await;
    let url = format!("https://localhost:{port}");
    assert_eq!(studio.signer().added("i").send(&receiver(&url)).await.status(), 503);

    let trusting = reqwest::Client::builder()
        .tls_backend_preconfigured(tls::client_config(Some(&certificates)))
        .no_proxy();
    let receiver =
        Receiver::builder(MemoryStore::new(), EXTENSION).api_url(url).http_client(trusting.build().unwrap());
    assert_eq!(studio.signer().added("i").send(&receiver.build().unwrap()).await.status(), 200);
}

#[tokio::test]
async fn under_a_flood_each_request_logs_one_line_with_the_services_words() {
    for status in [404, 500] {
        let api = Mock::answering(status, json!({ "message": "not today" })).await;
        let (receiver, request) = (receiver(&api.url), Signer::new(EXTENSION).added("i").sign());
        logs::start();
        for sent in 0.. {
            assert!(sent < 100, "look-ups are not limited");
            let reply = receiver.receive(request.clone().with_header(SERIAL, unique())).await;
            let log = logs::take();
            let lines: Vec<&str> = log.lines().filter(|line| !line.contains("DEBUG")).collect();
            // The first request over the limit asks for the newest key, which is refused too.
            let words = format!("the key service answered {status}: not today");
            assert!(lines.len() == 1 && lines[0].contains(&words), "{log}");
            assert!(!reply.body().contains("not today"));
            if reply.body().contains("too many look-ups") {
                break;
            }
        }
    }
}

#[tokio::test]
async fn the_provider_alone_keeps_its_answers_and_loses_no_words() {
    let key = async |status: u16, message: &str| {
        let api = Mock::answering(status, json!({ "message": message })).await;
        ApiKeys::new(Some(&api.url), None).unwrap().key("serial").await
    };
    logs::start();
    assert!(key(404, "not today").await.unwrap().is_none());
    assert!(logs::take().contains("the key service answered 404: not today"));

    for (message, expected) in [
        ("not today", ["the key service answered 500", "not today"]),
        (&"x".repeat(17_000), ["the answer is over the limit of 16384 bytes", "its status is 500"]),
    ] {
        let error = key(500, message).await.unwrap_err();
        assert_eq!([error.to_string(), error.source().unwrap().to_string()], expected);
    }
}
