//! Every key of a file can be reached and is shown, and only secret values are hidden.

use exthooks::kiket::{Manifest, config::Agent};

use super::*;

const MANIFEST: &str = "
model_version: '1.0'
homepage: https://demo.example
extension:
  id: dev.demo.login
  author: Demo
  configuration:
    days: { type: integer, min: 1 }
    KEY: { default: hunter2 }
  secrets: [{ key: KEY, scope: extension, hint: rotate }]
  hooks: [a, { event: b, template: t }]
  provides:
    oauth_provider: { provider_id: demo, default_tenant: shared }
";

#[test]
fn every_key_of_a_manifest_is_reachable() {
    let manifest = Manifest::parse("m", MANIFEST).unwrap();
    let (settings, hooks) = (manifest.settings(), manifest.hooks());
    assert_eq!(
        json!([manifest.json()["author"], manifest.json()["homepage"]]),
        json!(["Demo", "https://demo.example"])
    );
    assert_eq!(settings[0].json(), &json!({ "type": "integer", "min": 1 }));
    assert_eq!(
        json!([settings[1].json()["default"], settings[1].json()["hint"], settings[1].scope()]),
        json!(["hunter2", "rotate", "extension"])
    );
    assert_eq!(json!([hooks[0].json(), hooks[1].json()["template"]]), json!([null, "t"]));
    assert_eq!(manifest.oauth_provider().unwrap().json()["default_tenant"], "shared");
    assert!(!format!("{manifest:?} {} {}", json!(manifest), json!(settings)).contains("hunter2"));
}

#[test]
fn exactly_the_keys_without_a_getter_are_shown_as_other() {
    assert_eq!(
        inspected(MANIFEST.replace("hint: rotate", "")).unwrap()["other"],
        json!({ "homepage": "https://demo.example", "extension": {
            "author": "Demo",
            "configuration": { "days": { "min": 1 } },
            "hooks": [null, { "template": "t" }],
            "provides": { "oauth_provider": { "default_tenant": "shared" } },
        } })
    );
    assert_eq!(
        inspected("name: loses\nextension: {id: a, name: wins}").unwrap()["other"],
        json!({ "name": "loses" })
    );
}

#[test]
fn every_key_of_an_agent_is_reachable_and_shown() {
    let flat = fixture("flat-agent.yaml") + "metadata: { max_tokens: 600 }";
    assert_eq!(Agent::parse("a", &flat).unwrap().json()["human_in_loop"], json!({ "required": true }));
    assert_eq!(
        inspected(flat).unwrap()["other"],
        json!({ "human_in_loop": { "required": true }, "metadata": { "max_tokens": 600 } })
    );

    let quoted = inspected(fixture("flat-agent.yaml") + "max_tokens: '600'").unwrap();
    assert_eq!(quoted["other"]["max_tokens"], "600");

    let nested = "model_version: '1.0'\nagent:\n  id: demo.sorter\n  name: Sorter\n  capabilities: [sort]
  inputs:\n    - { name: depth, options: [low, high], default: low }";
    let agent = Agent::parse("a", nested).unwrap();
    assert_eq!(json!([agent.json()["name"], agent.inputs()[0].json()["default"]]), json!(["Sorter", "low"]));
    assert_eq!(
        inspected(nested).unwrap()["other"]["agent"]["inputs"],
        json!([{ "options": ["low", "high"], "default": "low" }])
    );
}

#[test]
fn secret_values_are_hidden_wherever_they_stand() {
    for part in [
        "{client_secret: hunter2}",
        "{secrets: {admin: hunter2}}",
        "{credentials: [{key: hunter2, type: basic}]}",
        "{access_tokens: [hunter2]}",
        "{secrets: {fields: [{key: A, default: hunter2}]}}",
        "{fields: [{key: A, type: password, value: hunter2}]}",
        "{fields: [{key: A, secret: true, example: hunter2}]}",
        "{fields: [{key: A, secret: 'Yes', example: hunter2}]}",
        "{headers: [{name: Authorization, value: hunter2}]}",
        "{fields: [{key: user_name, default: hunter2}]}",
        "{user_name: hunter2}",
    ] {
        for place in ["setup", "unknown"] {
            let shown =
                inspected(format!("id: x\nsecrets: [user_name]\n{place}: {part}")).unwrap().to_string();
            assert!(shown.contains("[redacted]") && !shown.contains("hunter2"), "{shown}");
        }
    }
    let shown = inspected("id: x\ndelivery_secret: env.A\ncallback: {secret: hunter2}").unwrap();
    assert_eq!(shown["other"], json!({ "callback": { "secret": "[redacted]" } }));
}

#[test]
fn a_wizard_step_for_secrets_is_shown() {
    let step = json!({ "secrets": {
        "title": "Sign in",
        "help_url": "https://help.example",
        "collect": ["DEMO_KEY"],
        "fields": [{ "key": "DEMO_TOKEN", "label": "Token", "type": "password" }],
    } });
    let read = inspected(format!("extension:\n  id: dev.demo.gate\n  setup:\n    - {step}")).unwrap();
    assert_eq!(read["manifest"]["setup"], json!([step]));
}
