//! Lines that replace the signature, serial, algorithm and target of a signed delivery.
#![no_main]

use std::sync::LazyLock;

use exthooks::{Request, store::MemoryStore};
use exthooks_fuzz::{SIGNER, block_on, builder};

static GOOD: LazyLock<Request> = LazyLock::new(|| SIGNER.added("i").sign());
const HEADERS: [&str; 3] =
    ["x-marketplace-signature", "x-marketplace-signature-serial", "x-marketplace-signature-algorithm"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut lines = data.split(|byte| *byte == b'\n');
    // An empty line keeps the good value. The body is one byte off, so nothing may pass.
    let changed = HEADERS.iter().zip(&mut lines).filter(|(_, value)| !value.is_empty());
    let request = changed.fold(GOOD.clone(), |request, (name, value)| request.with_header(name, value));
    let request = request
        .with_target(String::from_utf8_lossy(lines.next().unwrap_or_default()))
        .with_body([GOOD.body(), b" "].concat());
    request.query("dry-run");
    assert_eq!(block_on(builder(MemoryStore::new()).build().unwrap().receive(request)).status(), 401);
});
