//! What `inspect` hides beyond declared secrets, and what it must not hide.

use super::*;

/// What is shown of `value` as the default of the setting `name`, and under that name in free-form parts.
fn shown_under(name: &str, value: &Value) -> Vec<Value> {
    let file = json!({
        "id": "x",
        "configuration": { name: { "default": value } },
        "setup": [{ "fields": [{ "key": name, "default": value }] }],
        "unknown": { "plain": { name: value }, "declared": { name: { "default": value } } },
    });
    let read = inspected(file.to_string()).unwrap();
    let (manifest, other) = (&read["manifest"], &read["other"]["unknown"]);
    vec![
        manifest["settings"][0]["default"].clone(),
        manifest["setup"][0]["fields"][0]["default"].clone(),
        other["plain"][name].clone(),
        other["declared"][name]["default"].clone(),
    ]
}

#[test]
fn a_name_that_suggests_a_secret_hides_its_value_in_any_spelling() {
    let names =
        "API_TOKEN apiToken APITOKEN api.key x-api-key clientSecret SMTP_PASS db_pwd passwd encryptionKey";
    for name in names.split(' ') {
        for value in [json!("hunter2"), json!(123456)] {
            assert_eq!(shown_under(name, &value), ["[redacted]"; 4], "{name}");
        }
    }
    for value in ["hunter2", "12345678901234567890"] {
        assert_eq!(shown_under("access_tokens", &json!(value)), ["[redacted]"; 4]);
    }
    let map = json!({ "user": "me", "password": "hunter2" });
    assert_eq!(shown_under("login", &map), vec![json!({ "user": "me", "password": "[redacted]" }); 4]);
}

#[test]
fn amounts_and_descriptions_are_shown() {
    for name in
        "maxTokens token_limit MAX_OUTPUT_TOKENS tokensPerMinute tokenCount password-min-length".split(' ')
    {
        assert_eq!(shown_under(name, &json!("4711")), ["4711"; 4], "{name}");
    }
    for name in "tokenType TOKEN_URL token_ttl tokenizer secretary bypass project_key SMTP_AUTH".split(' ') {
        assert_eq!(shown_under(name, &json!("plain")), ["plain"; 4], "{name}");
    }
    let limits = json!({ "input": 4711, "share": 0.5 });
    assert_eq!(shown_under("token_limits", &limits), vec![limits; 4]);
    let within_secret = inspected("id: x\nsetup: {secrets: {max_tokens: 4711}}").unwrap();
    assert_eq!(within_secret["manifest"]["setup"]["secrets"]["max_tokens"], "[redacted]");
}

#[test]
fn a_setting_keeps_its_references_and_flags() {
    for (setting, shown) in [
        ("API_TOKEN: {default: '${A}'}", json!("${A}")),
        ("API_TOKEN: {default: '${A:-hunter2}'}", json!("${A:-[redacted]}")),
        ("host: {default: '${HOST:-localhost}'}", json!("${HOST:-localhost}")),
        ("login: {default: '${DB_PASSWORD:-hunter2}'}", json!("${DB_PASSWORD:-[redacted]}")),
        ("login: {type: Password, default: hunter2}", json!("[redacted]")),
        ("use_token: {type: boolean, default: 'yes'}", json!(true)),
    ] {
        let read = inspected(format!("id: x\nconfiguration:\n  {setting}")).unwrap();
        assert_eq!(read["manifest"]["settings"][0]["default"], shown, "{setting}");
    }
}

#[test]
fn secrets_inside_a_text_are_hidden_and_the_rest_of_it_stays() {
    // `§` stands for a secret, and `¶` for a login.
    for text in [
        "https://¶@relay.example:8443/hook?token=§&page=2",
        "see postgres://¶@db/a and redis://¶@cache",
        "https://relay.example/?a=1&api_key=§&sig=§&Code=§",
        "https://relay.example/#access_token=§",
        "Server=db;Password=§;Pooling=true",
        "run --token='§' now",
        r#"{"user": "me", "token": "§", "max_tokens": 5}"#,
        "X-Api-Key: §",
        "Bearer §",
        "https://relay.example:8443/users/@me?mail=a@b.example&max_tokens=5&token=",
        "https://${USER}:${PASS}@relay.example/{tenant}/token?token={{ token }}&key=${KEY}",
        "Token: the one from your profile, where key=value",
        "Authorization: Bearer {{ token }}",
    ] {
        for login in ["me:hunter2", "hunter2", "me:hun@ter2", "me:hun/ter2", "${USER}:hunter2"] {
            let written = text.replace('§', "hünter2").replace('¶', login);
            let file = json!({
                "id": "x",
                "callback": { "url": written },
                "hooks": [{ "event": "a", "url": written }],
                "provides": { "oauth_provider": { "provider_id": "p", "endpoints": { "token": written } } },
                "settings": [{ "key": "target", "default": written }],
                "setup": [written],
                "unknown": written,
            });
            let read = inspected(file.to_string()).unwrap();
            for place in [
                "/manifest/callback/url",
                "/manifest/hooks/0/endpoint",
                "/manifest/oauth_provider/endpoints/token",
                "/manifest/settings/0/default",
                "/manifest/setup/0",
                "/other/unknown",
            ] {
                assert_eq!(read.pointer(place).unwrap(), &text.replace(['§', '¶'], "[redacted]"), "{place}");
            }
        }
    }
}

#[test]
fn an_agents_tools_and_inputs_are_masked_alike() {
    let agent = "model_version: '1.0'\nid: a\nname: A\ncapabilities: []\nprompt: p
inputs: [{name: apiToken, default: hunter2}]
tools: [{id: t, config: {url: 'https://me:hunter2@tool.example', maxTokens: 4711}}]";
    let read = inspected(agent).unwrap();
    let config = json!({ "url": "https://[redacted]@tool.example", "maxTokens": 4711 });
    assert_eq!(read["agent"]["tools"][0]["config"], config);
    assert_eq!(read["other"]["inputs"][0]["default"], "[redacted]");
}

#[test]
fn debug_hides_as_much_and_the_getters_nothing() {
    let url = "https://me:hunter2@shown.example/?token=hunter2";
    let file = json!({
        "id": "x",
        "callback": { "url": url },
        "hooks": [{ "event": "a", "url": url }],
        "provides": { "oauth_provider": { "provider_id": "p", "endpoints": { "token": url } } },
        "settings": [{ "key": "login", "default": { "host": "shown.example", "password": "hunter2" } }],
        "setup": { "password": "hunter2" },
    });
    let manifest = kiket::config::Manifest::parse("file", file.to_string()).unwrap();
    let file = json!({
        "model_version": "1.0", "id": "a", "name": "A", "capabilities": [], "description": url, "prompt": url,
        "tools": [{ "id": "t", "config": { "url": url, "apiKey": "hunter2" } }],
    });
    let agent = kiket::config::Agent::parse("file", file.to_string()).unwrap();

    let parts: [&dyn std::fmt::Debug; 8] = [
        &manifest,
        &manifest.callback(),
        &manifest.hooks(),
        &manifest.oauth_provider(),
        &manifest.settings(),
        &agent,
        &agent.prompts(),
        &agent.tools(),
    ];
    for part in parts {
        let shown = format!("{part:?}");
        assert!(shown.contains("shown.example") && !shown.contains("hunter2"), "{shown}");
    }
    assert_eq!(manifest.callback().unwrap().url(), Some(url));
}
