use exthooks::{Delivery, Next, Outcome, Request, Secret};

use crate::common::*;

const SECRET: &str = "marker\"secret";

#[tokio::test]
async fn no_log_line_reply_or_debug_output_holds_the_secret() {
    async fn quote_everything(delivery: Delivery, _: Next<Delivery>) -> Outcome {
        let raw = String::from_utf8_lossy(delivery.request().body());
        assert!(!format!("{delivery:?} {:?} {:?}", delivery.event(), delivery.request()).contains("marker"));
        Err(format!("cannot insert {SECRET} or {SECRET:?} from {}", raw.len()).into())
    }
    let (rig, failing) = (Rig::new(), Rig::with(|builder| builder.before_storage(quote_everything)));
    let added = || rig.signer.added("i").secret(SECRET);
    let cut = text_of(&added().sign()).trim_end_matches('}').to_owned();
    let requests: [Request; 5] = [
        added().sign(),
        added().set("state", 3).sign(),
        added().set("secret", vec![SECRET]).sign(),
        added().extension_id("x").sign(),
        rig.signer.sign(cut),
    ];
    logs::start();
    let mut seen =
        format!("{:?} {:?}", failing.signer.added("i").secret(SECRET).send(&failing.receiver).await, added());
    for request in requests {
        seen += rig.receiver.receive(request).await.body();
    }
    seen += &format!("{} {:?} {:?}", logs::take(), rig.store, rig.store.instance("i"));
    assert!(seen.contains("cannot insert [redacted] or") && !seen.contains("marker"), "{seen}");
}

#[tokio::test]
async fn each_delivery_has_one_span_and_outside_text_stays_on_its_line() {
    let rig = Rig::new();
    logs::start();
    assert_eq!(
        rig.status(rig.signer.added("i\nERROR forged").set("request.id", "r1").extension_id("a\nb")).await,
        403
    );
    let log = logs::take();
    assert!(
        log.contains(
            r#"WARN delivery{kind="ExtensionAddedToContext" instance="i\nERROR forged" request="r1"}"#
        ),
        "{log}"
    );
    assert!(log.lines().all(|line| line.contains("delivery")), "{log}");
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    assert!(logs::take().contains("answered status=200"));
}

#[tokio::test]
async fn logging_can_be_turned_off() {
    let rig = Rig::with(|builder| builder.without_logging());
    logs::start();
    assert_eq!((rig.status(rig.signer.added("i")).await, rig.receive(rig.signer.sign("")).await), (200, 400));
    assert_eq!(logs::take(), "");
}

#[test]
fn a_secret_of_the_wrong_type_is_not_quoted() {
    assert!(!serde_json::from_str::<Secret>("123456").unwrap_err().to_string().contains("123456"));
    assert!(Secret::new("a") == "a".into() && Secret::new("a") != "ab".into());
}

#[tokio::test]
async fn a_handlers_own_message_loses_the_secret_too() {
    let refuse = |secret: &Secret| {
        Err(exthooks::Rejection::new(502, format!("no row {}", secret.expose())).with_cause("kept"))
    };
    let rig = Rig::with(|builder| builder.on_added(move |event| std::future::ready(refuse(event.secret()))));
    logs::start();
    let reply = rig.signer.added("i").secret(SECRET).send(&rig.receiver).await;
    assert_eq!((reply.status(), reply.body()), (502, r#"{"error":"no row [redacted]"}"#));
    assert!(logs::take().contains(r#"reason="no row [redacted]" cause="kept""#));
}

#[tokio::test]
async fn a_target_mismatch_shows_both_urls_without_their_queries() {
    let rig = Rig::with(|builder| builder.target_url("https://app:hunter2@a.example/:context?token=hunter2"));
    logs::start();
    let reply =
        rig.signer.added("i").target_url("https://b.example/hooks?token=hunter3").send(&rig.receiver).await;
    let log = logs::take();
    assert!(log.contains("https://a.example/project") && log.contains("https://b.example/hooks"), "{log}");
    assert!(!log.contains("hunter") && !reply.body().contains("example"), "{log}");
}
