//! Manifests as Kiket's scaffold and published extensions write them.

use exthooks::kiket::Manifest;

use super::*;

const HEAD: &str = "model_version: '1.0'\nextension:\n  id: dev.demo.gate\n  name: Gate\n";

fn manifest(rest: &str) -> Manifest {
    Manifest::parse("m", format!("{HEAD}{rest}")).unwrap()
}

#[test]
fn a_fields_list_reads_like_settings() {
    for empty in ["configuration:\n  fields: []", "configuration:\n  fields:"] {
        assert_eq!(manifest(empty).settings().len(), 0);
    }
    let list = "[{key: a, type: integer, default: '3'}, {key: B, secret: true}, c]";
    let settings = |rest: String| inspected(format!("{HEAD}{rest}")).unwrap()["manifest"]["settings"].take();
    let scaffolded = settings(format!("configuration:\n  fields: {list}"));
    assert_eq!(
        json!([scaffolded[0]["default"], scaffolded[1]["secret"], scaffolded[2]["key"]]),
        json!([3, true, "c"])
    );
    assert_eq!(scaffolded, settings(format!("settings: {list}")));
    assert_eq!(manifest("configuration: {fields: {type: string}}").settings()[0].key(), "fields");
    assert_eq!(manifest("configuration: {fields: [a], b: {type: string}}").settings().len(), 2);
}

#[test]
fn a_delivery_map_is_a_callback() {
    let delivery = "delivery:\n  type: http\n  url: https://gate.example/hook\n  timeout: 20000\n";
    for (more, timeout) in
        [("", 20_000), ("callback: {secret: env.A}", 20_000), ("callback: {timeout: 9}", 9)]
    {
        let manifest = manifest(&format!("{delivery}{more}"));
        let callback = manifest.callback().unwrap();
        assert_eq!(
            (callback.url(), callback.timeout_ms()),
            (Some("https://gate.example/hook"), Some(timeout))
        );
    }
    assert!(manifest("delivery: {type: http}").callback().is_none());
}

#[test]
fn a_hook_has_its_url_and_version() {
    let manifest = manifest("hooks:\n  - event: issue.created\n    version: v2\n    url: /on/created");
    let hook = &manifest.hooks()[0];
    assert_eq!((hook.endpoint(), hook.version()), (Some("/on/created"), Some("v2")));
}

#[tokio::test]
async fn a_default_that_is_a_template_stays_text() {
    for (type_name, default, expected) in [
        ("template", "Total: ${{ invoice.total }}", None),
        ("string", "Total: ${{ invoice.total }}", None),
        ("html", "{% if a %}${ {% endif %}", None),
        ("template", "Dear ${name}, see ${issue.title} ${", None),
        ("template", "env.name is {{ a }}", None),
        ("template", "${BASE}/${{ a }}/${BASE}", Some("b/${{ a }}/b")),
        ("template", "env.BASE", Some("b")),
        ("string", "${name}", Some("n")),
    ] {
        let manifest =
            manifest(&format!("configuration:\n  body: {{type: {type_name}, default: '{default}'}}"));
        let builder = signed().manifest(manifest).environment(variables(&[("BASE", "b"), ("name", "n")]));
        let seen = inside(builder, invocation("a"), |delivery| delivery.settings().text("body").into());
        assert_eq!(seen.await, expected.unwrap_or(default));
    }
}

#[test]
fn a_secret_or_a_plain_default_is_never_taken_for_a_template() {
    for rest in [
        "delivery_secret: '${{ secrets.HOOK }}'",
        "delivery: {url: u, secret: '${{ secrets.HOOK }}'}",
        "configuration: {a: {secret: true, default: '${{ secrets.A }}'}}",
        "configuration: {a: {default: '${UNCLOSED'}}",
    ] {
        let error = Manifest::parse("m", format!("{HEAD}{rest}")).expect_err(rest).to_string();
        assert!(error.contains("malformed reference"), "{error}");
    }
}
