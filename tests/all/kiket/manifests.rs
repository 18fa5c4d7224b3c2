use exthooks::kiket::Manifest;

use super::*;

fn manifest(text: &str) -> Manifest {
    Manifest::parse("m.yaml", text).unwrap()
}

/// Whether the manifest makes `SECRET` the key, or why it cannot be used.
async fn uses_the_secret(text: &str) -> Result<bool, String> {
    let manifest = Manifest::parse("m.yaml", text).map_err(|error| error.to_string())?;
    let builder = bare().manifest(manifest).environment(variables(&[
        ("HOOK_SECRET", SECRET),
        ("EMPTY", ""),
        ("HALF", "delivery"),
    ]));
    let receiver = builder.on("a", "v1", async |_| Ok(())).build().map_err(|error| error.to_string())?;
    Ok(invocation("a").send(&receiver).await.is_success())
}

#[test]
fn the_nested_form_reads_whole() {
    let manifest = manifest(&fixture("nested.yaml"));
    let (callback, provider, needs) = (
        manifest.callback().unwrap(),
        manifest.oauth_provider().unwrap(),
        manifest.oauth_requirement().unwrap(),
    );
    assert_eq!(
        json!([manifest.id(), manifest.name(), manifest.version()]),
        json!(["dev.example.nested", "Café gate", "2.0.1"])
    );
    assert_eq!(
        json!([
            callback.timeout_ms(),
            callback.is_required(),
            callback.secret_keys(),
            callback.mtls_private_key_key()
        ]),
        json!([5000, false, ["EXTRA_KEY"], "CLIENT_KEY"])
    );
    let settings: Vec<Value> = manifest
        .settings()
        .iter()
        .map(|setting| json!([setting.key(), setting.is_secret(), setting.scope()]))
        .collect();
    assert_eq!(
        (settings.len(), &settings[0], &settings[4]),
        (6, &json!(["TOKEN", true, "extension"]), &json!(["SIGNING_KEY", true, "installation"]))
    );
    assert_eq!(
        json!([manifest.hooks()[0].retries(), manifest.permissions(), manifest.json()["output_fields"]]),
        json!([2, ["issues:read"], { "inbox": { "label": "Inbox" } }])
    );
    assert_eq!(
        json!([
            provider.provider_id(),
            provider.endpoints()["token"],
            provider.available_scopes()[0].is_default()
        ]),
        json!(["acme", "https://acme.example/token", true])
    );
    assert_eq!(
        (needs.provider(), needs.on_missing(), needs.is_optional()),
        ("google-oauth", Some("prompt_connect"), false)
    );
}

#[tokio::test]
async fn the_secret_is_found_in_every_form_and_reference() {
    for text in [
        "id: x\ndelivery_secret: delivery secret",
        "id: x\ndelivery_secret: env:HOOK_SECRET",
        "id: x\ndelivery_secret: HOOK_SECRET",
        "id: x\ndelivery_secret: $HOOK_SECRET",
        "id: x\ndelivery_secret: ${HALF} secret",
        "id: x\ndelivery_secret: ${EMPTY:-delivery secret}",
        "extension: {id: x, delivery: http, callback: {secret: env.HOOK_SECRET}}",
        "extension: {id: x, delivery: {callback: {secret: '${HOOK_SECRET:-no}'}}}",
        "extension: {id: x, delivery: http}\ndelivery: {callback: {secret: env.HOOK_SECRET}}",
    ] {
        assert_eq!(uses_the_secret(text).await, Ok(true), "{text}");
    }
}

#[tokio::test]
async fn neither_the_transport_nor_an_unresolved_reference_becomes_the_key() {
    assert!(
        uses_the_secret("extension: {id: x, delivery: http}")
            .await
            .unwrap_err()
            .contains("no authentication")
    );
    for reference in [
        "env.UNSET",
        "env:UNSET",
        "${UNSET}",
        "UNSET",
        "UNSET_2",
        "OAUTH2SECRET",
        "a-${UNSET}",
        "env.EMPTY",
        "${UNSET",
        "env.",
        "${}",
        "'{{ UNSET }}'",
        "ENV.unset",
        "“env.X”",
        "<%= ENV['X'] %>",
    ] {
        let error = uses_the_secret(&format!("id: x\ndelivery_secret: {reference}")).await.unwrap_err();
        assert!(error.contains("m.yaml:2: `delivery_secret`: "), "{reference}: {error}");
    }
    assert!(
        uses_the_secret("id: x\ndelivery_secret: ${UNSET:-}")
            .await
            .unwrap_err()
            .contains("must not be empty")
    );
}

#[tokio::test]
async fn settings_go_from_default_to_environment_to_code() {
    fn look(delivery: &kiket::Delivery) -> Value {
        let settings = delivery.settings();
        assert!(!format!("{settings:?}").contains("hunter2") && settings.text("example.apiKey").is_none());
        json!([settings.secret("example.apiKey").unwrap().expose(), settings.integer("retries")])
    }
    let flat = || signed().manifest(manifest(&fixture("flat.yaml")));
    let overridden = || {
        flat()
            .environment(variables(&[("KIKET_SECRET_EXAMPLE_APIKEY", "env"), ("KIKET_SECRET_RETRIES", "9")]))
    };
    assert_eq!(inside(flat(), invocation("a"), look).await, json!(["hunter2-default", 3]));
    assert_eq!(inside(overridden(), invocation("a"), look).await, json!(["env", 3]));
    assert_eq!(
        inside(overridden().setting("example.apiKey", "code").setting("retries", 5), invocation("a"), look)
            .await,
        json!(["code", 5])
    );
    assert!(!format!("{:?}", manifest(&fixture("flat.yaml"))).contains("hunter2"));
}

#[tokio::test]
async fn defaults_follow_their_type_and_not_their_quotes() {
    let seen = inside(signed().manifest(manifest(&fixture("nested.yaml"))), invocation("a"), |delivery| {
        json!(["strict", "limit", "board", "TOKEN"].map(|key| delivery.settings().json(key)))
    });
    assert_eq!(seen.await, json!([false, 3, "main", null]));

    let unresolved = || {
        signed().manifest(manifest("id: x\nconfiguration:\n  properties:\n    url: {default: '${UNSET}'}"))
    };
    assert!(unresolved().build().unwrap_err().to_string().contains(
        "m.yaml:4: `configuration.properties.url.default`: refers to the environment variable UNSET"
    ));
    assert_eq!(
        inside(unresolved().setting("url", "given"), invocation("a"), |delivery| delivery
            .settings()
            .text("url")
            .into())
        .await,
        "given"
    );
    assert_eq!(
        manifest("id: x\nconfiguration: {properties: {type: string}}").settings()[0].key(),
        "properties"
    );
}

#[test]
fn errors_name_file_line_and_key_but_no_value() {
    for (text, expected) in [
        ("# nothing", "m.yaml: is empty"),
        ("name: x", "m.yaml:1: `id`: is required"),
        ("- a", "m.yaml:1: must be a map"),
        ("\nextension:\n  name: x", "m.yaml:2: `extension.id`: is required"),
        ("id: x\ncallback:\n  timeout: hunter2", "m.yaml:3: `callback.timeout`: must be a whole number"),
        (
            "id: x\nsettings:\n  - key: a\n  - key: b\n    secret: hunter2",
            "m.yaml:5: `settings[1].secret`: must be true or false",
        ),
        (
            "id: x\nconfiguration:\n  a:\n    type: integer\n    default: hunter2",
            "m.yaml:5: `configuration.a.default`: must be a whole number",
        ),
        (
            "id: x\nrequires:\n  oauth_provider: {provider: a, on_missing: hunter2}",
            "m.yaml:3: `requires.oauth_provider.on_missing`: must be one of",
        ),
        ("model_version: 2.0\nid: x", "m.yaml:1: `model_version`: must be \"1.0\""),
        ("apiVersion: kiket.dev/v1", "m.yaml:1: `apiVersion`: marks Kiket's adapter format"),
        ("id: x\ndelivery_secret: hunter2: a", "m.yaml:2: is not valid YAML"),
        ("id: x\ndelivery_secret: *hunter2", "m.yaml:2: is not valid YAML"),
        ("id: x\ndelivery_secret: !!int hunter2", "m.yaml:2: is not valid YAML"),
        ("id: x\ndelivery_secret: !hunter2", "m.yaml:2: "),
        ("id: x\ndelivery_secret: !env hunter2", "m.yaml:2: "),
        ("id: x\ndelivery_secret: |hunter2", "m.yaml:2: is not valid YAML"),
    ] {
        let error = Manifest::parse("m.yaml", text).expect_err(text).to_string();
        assert!(error.starts_with(expected) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_folder_is_searched_including_dot_kiket() {
    let folder = tempfile::tempdir().unwrap();
    assert!(Manifest::load(folder.path()).unwrap_err().to_string().contains("has no extension.yaml"));
    std::fs::create_dir(folder.path().join(".kiket")).unwrap();
    for (file, id) in
        [(".kiket/manifest.yaml", "hidden"), ("manifest.yml", "plain"), ("extension.yaml", "first")]
    {
        std::fs::write(folder.path().join(file), format!("id: {id}")).unwrap();
        assert_eq!(Manifest::load(folder.path()).unwrap().id(), id);
    }
}

#[test]
fn a_secret_that_is_set_to_a_list_gets_a_warning_without_its_value() {
    let manifest = kiket::Manifest::parse("m", "id: x\nsecrets: [KEYS]").unwrap();
    logs::start();
    counting(signed().manifest(manifest).setting("KEYS", json!(["marker"])));
    let log = logs::take();
    assert!(
        log.contains("a secret must be text") && log.contains("KEYS") && !log.contains("marker"),
        "{log}"
    );
}
