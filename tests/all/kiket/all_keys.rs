//! Every key of a file can be reached and is shown, and only secret values are hidden.

use super::*;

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
