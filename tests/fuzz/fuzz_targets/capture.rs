//! Headers as they are pasted for `exthooks verify`.
#![no_main]

#[path = "../../../src/bin/exthooks/capture.rs"]
mod capture;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = capture::decode(data);
    assert!(capture::headers(&text).iter().all(|(name, _)| !name.contains(char::is_whitespace)));
    // Whatever follows a header does not hide it.
    assert!(capture::headers(&format!("x-first: 1\n{text}")).contains(&("x-first".into(), "1".into())));
});
