use exthooks::{Request, testing::LocalStudio};

use serde_json::json;

use super::*;
use crate::common::{process::run, *};

fn utf16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

fn header_lines(request: &Request) -> String {
    request.headers().fold("POST / HTTP/1.1\r\n".to_owned(), |text, (name, value)| {
        format!("{text}> {name}: {}\r\n", str::from_utf8(value).unwrap())
    })
}

async fn verify(body: impl AsRef<[u8]>, headers: impl AsRef<[u8]>, options: &[&str]) -> (i32, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("body"), body).unwrap();
    std::fs::write(folder.path().join("headers"), headers).unwrap();
    run(exthooks(&["verify", "--body=body", "--headers=headers"]).args(options).current_dir(folder.path()))
        .await
}

#[tokio::test]
async fn verify_names_what_happened_to_the_body() {
    let signer = exthooks::testing::Signer::new(EXTENSION);
    let request = signer.added("i").secret("mar ker \\\" ").sign();
    let (body, key) = (text_of(&request), format!("--key={}", signer.public_key()));
    let pretty = serde_json::to_string_pretty(&serde_json::from_str::<Value>(&body).unwrap()).unwrap();
    for (saved, hint) in [
        (format!("{body}\n").into_bytes(), "a newline or space was added"),
        (format!("{body}\r\n").into_bytes(), "a newline or space was added"),
        (utf16(&body), "byte-order mark"),
        (format!("\u{feff}{body}\n").into_bytes(), "another encoding, and a newline"),
        (pretty.into_bytes(), "reformatted"),
        (body.replace("project", "customer").into_bytes(), "the content was changed"),
    ] {
        let (code, output) = verify(saved, header_lines(&request), &[&key]).await;
        assert!(code == 1 && output.contains(hint) && !output.contains("mar ker"), "{output}");
    }
}

#[tokio::test]
async fn verify_says_which_check_fails() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let (signer, api) = (studio.signer(), format!("--api-url={}", studio.url()));
    let old = signer.added("i").created_at(in_seconds(-9000)).sign();
    let as_json = Value::from_iter(old.headers().map(|(name, value)| (name, str::from_utf8(value).unwrap())))
        .to_string();
    let fragment = as_json.trim_matches(['{', '}']).replace(',', ",\n");
    for headers in [utf16(&header_lines(&old)), as_json.into_bytes(), fragment.into_bytes()] {
        assert_eq!(verify(old.body(), headers, &[&api, "--extension-id", EXTENSION]).await.0, 0);
    }
    for (request, option, check) in [
        (old.clone().without_header(ALGORITHM), "--max-age=9999", "signature"),
        (old.clone().with_header(SERIAL, "unknown"), "--max-age=9999", "signature"),
        (signer.added("i").set("secret", 3).sign(), "--max-age=9999", "body"),
        (signer.added("i").set("kind", "New").sign(), "--max-age=9999", "kind"),
        (old.clone(), "--extension-id=other", "extension"),
        (old.clone(), "--contributor-id=other", "contributor"),
        (old.clone(), "--target-url=https://other.example", "target"),
        (old.clone(), "--max-age=3600", "age"),
    ] {
        let (code, output) = verify(request.body(), header_lines(&request), &[&api, option, "--json"]).await;
        let failed: Vec<Value> = records(&output)
            .into_iter()
            .filter(|line| line["why"].is_string())
            .map(|line| line["check"].clone())
            .collect();
        assert_eq!((code, failed), (1, vec![check.into()]), "{output}");
        assert!(
            !output.contains("hint"),
            "only a body that does not fit its signature gets a hint: {output}"
        );
    }
}

#[tokio::test]
async fn verify_shows_what_the_key_service_said() {
    let request = exthooks::testing::Signer::new(EXTENSION).added("i").sign();
    for status in [404, 403] {
        let api = mock::Mock::answering(status, json!({ "message": "not today" })).await;
        let (code, output) = verify(request.body(), header_lines(&request), &["--api-url", &api.url]).await;
        assert!(code == 1 && output.contains(&format!("answered {status}: not today")), "{output}");
    }
}

#[tokio::test]
async fn verify_reads_headers_as_tools_show_them() {
    let signer = exthooks::testing::Signer::new(EXTENSION);
    let has_slash = |request: &Request| request.header(SIGNATURE).unwrap().contains('/');
    let request = std::iter::repeat_with(|| signer.added("i").sign()).find(has_slash).unwrap();
    let key = format!("--key={}", signer.public_key());
    let pairs: Vec<_> =
        request.headers().map(|(name, value)| (name, str::from_utf8(value).unwrap())).collect();
    let each = |form: &str| -> String {
        pairs.iter().map(|(name, value)| form.replace("NAME", name).replace("VALUE", value)).collect()
    };
    let object = Value::from_iter(pairs.clone());
    let har: Value = pairs.iter().map(|(name, value)| json!({ "name": name, "value": value })).collect();
    for capture in [
        format!("curl 'https://x.example/' \\\n{}  --data-raw $'it\\'s'", each("  -H 'NAME: VALUE' \\\n")),
        format!("curl -X POST {}https://x.example/", each(r#"--header "NAME: VALUE" "#)),
        format!("curl ^\"https://x.example/^\" ^\r\n{}", each("  -H ^\"NAME: VALUE^\" ^\r\n")),
        each("\u{a0}-H $'NAME: VALUE'\\\r\n"),
        each("--header='NAME:VALUE' `\n"),
        each("NAME\tVALUE\n"),
        each("NAME\tVALUE\ta note\n"),
        each("\tNAME:\t\"VALUE\"\r\n"),
        each("  \"NAME\": [\"VALUE\"],\n").replace('/', "\\/"),
        json!({ "method": "POST", "headers": object, "body": "{}" }).to_string(),
        format!("{:#}\n\u{1a}", json!({ "request": { "Headers": har } })),
        format!("A title\n{}", json!({ "headers": pairs })),
        format!("{}\n\n{}", text_of(&request), each("NAME: VALUE\n")),
    ] {
        let (code, output) = verify(request.body(), &capture, &[&key]).await;
        assert_eq!(code, 0, "{capture}\n{output}");
    }
    for (capture, option, why) in [
        (r#"{"headers": 3}"#.to_owned(), "--json", "found no headers in headers"),
        (each("NAME: VALUE\n"), "--header=nonsense", "-H number 1 must look like"),
    ] {
        let (code, output) = verify(request.body(), capture, &[&key, option]).await;
        assert!(code == 1 && output.contains(why), "{output}");
    }
}

#[tokio::test]
async fn verify_explains_a_body_whose_viewer_undid_its_escapes() {
    let signer = exthooks::testing::Signer::new(EXTENSION);
    let plain = text_of(&signer.added("i").target_url("https://x.example/?a=<1>&b=2").sign());
    let request = signer.sign(plain.replace('&', r"\u0026").replace('<', r"\u003c").replace('>', r"\u003e"));
    let indented = format!("{:#}\n", serde_json::from_str::<Value>(&plain).unwrap());
    let key = format!("--key={}", signer.public_key());
    for (saved, reformatted) in
        [(plain, false), (text_of(&request).replace(r"\u0026", "&"), false), (indented, true)]
    {
        let (code, output) = verify(saved, header_lines(&request), &[&key]).await;
        assert!(
            code == 1 && output.contains(r"\u0026") && output.contains("reformatted") == reformatted,
            "{output}"
        );
    }
}
