//! Cookie headers, origins, referrers, callback URLs and return paths.
#![no_main]

use std::sync::LazyLock;

use exthooks::{
    Request,
    frontend::{Frontend, OAuthClient},
    store::MemoryStore,
};
use exthooks_fuzz::{EXTENSION, block_on};

static FRONTEND: LazyLock<Frontend> = LazyLock::new(|| {
    let builder = Frontend::with_storage(MemoryStore::new(), EXTENSION).cookie_secret("x".repeat(32));
    let builder = builder.api_url("http://127.0.0.1:1");
    builder.oauth(OAuthClient::new("client", "http://localhost/")).build().unwrap()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    for header in [text.to_string(), format!("__Host-exthooks-session={text}; __Host-exthooks-oauth={text}")]
    {
        let visit = block_on(FRONTEND.visit(&Request::new("GET", "/", [("cookie", &header)], ""))).unwrap();
        assert_eq!(visit.session().unwrap_err().status(), 401);
        assert_eq!(block_on(FRONTEND.finish_oauth(&text, &header)).unwrap_err().status(), 401);
    }
    let cookies = format!("__Host-exthooks-session={text}; __Host-exthooks-instance-{text}=x");
    let names = ["origin", "referer", "host", "content-type", "sec-fetch-site", "sec-fetch-mode"];
    let headers = names.into_iter().zip(text.lines()).chain([("cookie", cookies.as_str())]);
    let visit = block_on(FRONTEND.visit(&Request::new("POST", &text, headers, ""))).unwrap();
    assert!(matches!(visit.session().unwrap_err().status(), 401 | 403));
    if let Ok(redirect) = block_on(visit.sign_out("/")) {
        assert!(redirect.headers().all(|(_, value)| value.is_ascii() && !value.contains(char::is_control)));
    }
    if let Ok(redirect) = FRONTEND.begin_oauth(&text) {
        let (_, cookie) = redirect.headers().last().unwrap();
        assert_eq!(
            block_on(FRONTEND.finish_oauth(&text, cookie)).unwrap_err().status(),
            401,
            "nobody guesses the state"
        );
    }
    let visit = block_on(FRONTEND.visit(&Request::new("POST", "/", [("accept", "*/*")], ""))).unwrap();
    let redirect = block_on(visit.sign_out(&text)).unwrap();
    let location = redirect.location();
    assert!(
        location.starts_with('/')
            && !location.starts_with("//")
            && location.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
    );
});
