//! Files as people save them, and files made to hurt.

use exthooks::kiket::Manifest;

use super::{inspected as read, *};

#[test]
fn encodings_line_ends_and_quotes_make_no_difference() {
    for name in ["flat.yaml", "nested.yaml", "agent.yaml", "flat-agent.yaml"] {
        let clean = fixture(name);
        let (marked, windows) = (format!("\u{feff}{clean}"), clean.replace('\n', "\r\n"));
        let requoted = clean
            .replace("\"1.0\"", "1.0")
            .replace("5000", "\"5000\"")
            .replace("\"3\"", "3")
            .replace("\"false\"", "False")
            .replace("1.10", "'1.10'");
        let mut forms =
            [&marked, &windows, &clean.replace('\n', "\r"), &requoted, &format!("---\n{clean}...\n")]
                .map(|text| text.clone().into_bytes())
                .to_vec();
        for text in [&marked, &windows] {
            forms.extend(
                [u16::to_le_bytes, u16::to_be_bytes]
                    .map(|order| text.encode_utf16().flat_map(order).collect()),
            );
        }
        for form in forms {
            assert_eq!(read(form).unwrap(), read(&clean).unwrap(), "{name}");
        }
    }
}

#[test]
fn text_that_looks_like_a_number_stays_as_written() {
    for id in
        ["007", "1.10", "1e3", "0x1F", "+1", "true", "no", ".inf", "123456789012345678901234567890", "1_000"]
    {
        assert_eq!(Manifest::parse("m", format!("name: ü\nid: {id} # comment")).unwrap().id(), id);
    }
}

#[test]
fn what_cannot_be_read_safely_names_the_cause() {
    assert!(read(b"id: x\nname: Caf\xe9").unwrap_err().ends_with(":2: is not valid UTF-8: save it as UTF-8"));
    assert!(read(b"\xff\xfe\0\0i\0\0\0").unwrap_err().contains("UTF-32"));
    assert!(read("extension:\n\tid: x").unwrap_err().contains("tab"));
    assert!(read("```yaml\nid: x\n```").unwrap_err().contains("Markdown fence"));
    for pasted in ["id:\u{a0}x\nname: y", "id: x\ncallback:\n\u{a0}\u{a0}secret: y"] {
        assert!(read(pasted).unwrap_err().contains("no-break space"));
    }
    assert!(read("id: x\n---\nid: y").unwrap_err().contains("document"));
}

#[test]
fn a_repeated_key_warns_and_the_last_wins() {
    let read = read("id: first\nname: n\nid: last").unwrap();
    assert_eq!(
        (&read["manifest"]["id"], &read["warnings"]),
        (&json!("last"), &json!(["line 3: the key \"id\" is repeated, and the last one wins"]))
    );
}

#[test]
fn aliases_and_merges_work() {
    let text = "base: &base {type: integer, default: 1.10, label: &n 2.50}\nid: x\nversion: *n\nconfiguration:\n  a: {default: 2, <<: *base}\n  b: {<<: *base, default: 3}";
    let manifest = read(text).unwrap()["manifest"].take();
    assert_eq!(
        json!([manifest["version"], manifest["settings"][0]["default"], manifest["settings"][1]["default"]]),
        json!(["2.50", 2, 3])
    );
}

#[test]
fn an_anchor_can_be_used_as_often_as_the_nodes_allow() {
    for (item, count) in [("*a,", 100), ("*a,", 26_000), ("{<<: *a},", 10_001)] {
        let text = format!("id: x\nbase: &a {{}}\nsetup: [{}]", item.repeat(count));
        let manifest = Manifest::parse("m", text).unwrap();
        assert_eq!(manifest.json()["setup"], json!(vec![json!({}); count]));
    }
}

#[test]
fn size_depth_and_alias_expansion_are_limited() {
    let laughs = (1..12).fold("id: x\na0: &a0 [x]\n".to_owned(), |text, n| {
        format!("{text}a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9))
    });
    let wide = format!("id: x\na: &a {}\nb: [{}]", "x".repeat(500_000), "*a,".repeat(90));
    let nested = |depth: usize| format!("id: x\nsetup: {}{}", "[".repeat(depth), "]".repeat(depth));
    let by_alias =
        (1..60).fold("id: x\na0: &a0 x\n".to_owned(), |text, n| format!("{text}a{n}: &a{n} [*a{}]\n", n - 1));
    let anchors: String = (0..30).map(|n| format!("&a{n} [")).collect();
    let in_anchors = format!("id: x\nsetup: {anchors}{}{}", "1,".repeat(34_000), "]".repeat(30));
    for (text, limit) in [
        (laughs, "limit of 50,000 nodes"),
        (wide, "limit of 4 MiB of text"),
        (nested(40), "limit of 32 levels"),
        (nested(100_000), "limit"),
        (by_alias, "limit of 32 levels"),
        (in_anchors, "limit of 1,000,000 nodes or 64 MiB in all anchors"),
        (format!("id: x\nsetup: {{{}: 1}}", "k".repeat(257)), "limit of 256 bytes"),
        (format!("id: x\n#{}", " ".repeat(1 << 20)), "limit of 1 MiB"),
        (format!("id: x\na: [{}]", "1,".repeat(60_000)), "limit of 50,000 nodes"),
    ] {
        let error = read(&text).expect_err(&text[..30]);
        assert!(error.contains(limit), "{error}");
    }
    assert!(read(nested(30)).is_ok());
}

#[test]
fn what_was_read_is_shown_without_secrets() {
    let manifest = "id: x\ncallback: {secret_keys: [A]}\nconfiguration: {A: {default: hunter2}}\nsetup: [{api-key: hunter2, step: shown}]";
    let agent = fixture("agent.yaml").replace("depth: 2", "headers: {Authorization: hunter2, Accept: shown}");
    for text in [manifest, &agent] {
        let shown = read(text).unwrap().to_string();
        assert!(shown.contains("shown") && !shown.contains("hunter2"), "{shown}");
    }
}
