//! The text of a database URL. Nothing is connected to.
#![no_main]

#[path = "../../../src/store/sql/driver/url/options.rs"]
mod options;

use options::{ServerUrl, Tls};

fn read(text: &str) -> Result<(Tls, String), String> {
    let mut url = ServerUrl::parse(text).allowing_no_host();
    _ = (url.lists_hosts(), url.repeats_host());
    url.take("schema");
    let tls = url.take_tls(Tls::Prefer)?;
    assert!(url.tls_files().all(|(_, path)| !path.is_empty()));
    let (known, unknown) = url.for_sqlx(|name| name == "user");
    assert!(unknown.iter().all(|name| !name.contains(['=', '@', ':', '\n'])), "{unknown:?}");
    Ok((tls, known))
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok((_, known)) = read(text) {
        let mut options = form_urlencoded::parse(known.split_once('?').unwrap().1.as_bytes());
        assert!(
            options.all(|(name, _)| ["user", "ssl-ca", "ssl-cert", "ssl-key"].contains(&&*name)),
            "{known}"
        );
    }
    // No other option can take back one that asks for TLS.
    for (asking, least) in [("ssl=true", Tls::Require), ("sslMode=VERIFY_IDENTITY", Tls::VerifyFull)] {
        assert!(read(&format!("mysql://host/db?{asking}&{text}")).ok().is_none_or(|(tls, _)| tls >= least));
    }
});
