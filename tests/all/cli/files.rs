use exthooks::{Request, testing::LocalStudio};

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
    }
}
