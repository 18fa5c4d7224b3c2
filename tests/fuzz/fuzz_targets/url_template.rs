//! Three lines: a template, the signed URL, and the instance ID.
#![no_main]

use exthooks::store::MemoryStore;
use exthooks_fuzz::{SIGNER, block_on, builder};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    let mut lines = text.lines();
    let (template, signed) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let Ok(receiver) = builder(MemoryStore::new()).target_url(template).build() else { return };
    let status =
        block_on(SIGNER.added(lines.next().unwrap_or("i")).target_url(signed).send(&receiver)).status();
    assert!(matches!(status, 200 | 400 | 403));
    if template.matches(':').count() == 1 {
        assert_eq!(
            block_on(SIGNER.added("j").target_url(template.trim()).send(&receiver)).status(),
            200,
            "a plain URL matches itself"
        );
    }
});
