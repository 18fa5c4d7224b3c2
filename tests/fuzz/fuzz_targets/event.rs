//! Validly signed bodies: the input itself, and a good event with the input's fields.
#![no_main]

use std::time::Duration;

use exthooks::{Delivery, Next, store::MemoryStore};
use exthooks_fuzz::{SIGNER, block_on, builder, fields};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let draft = fields(&String::from_utf8_lossy(data))
        .fold(SIGNER.added("i"), |draft, (name, value)| draft.set(name, value));
    for request in [SIGNER.sign(data.to_vec()), draft.sign()] {
        let store = MemoryStore::new();
        let receiver = builder(store.clone())
            .max_age(Duration::MAX)
            .max_ahead(Duration::MAX)
            .on_unknown(async |_| Ok(()));
        let receiver = receiver.suffix(async |delivery: Delivery, next: Next<Delivery>| {
            assert!(delivery.field("secret").is_none());
            next.run(delivery).await
        });
        let status = block_on(receiver.build().unwrap().receive(request)).status();
        assert!(
            status == 200 || (matches!(status, 400 | 403 | 422) && store.list(None, 1).is_empty()),
            "{status}"
        );
    }
});
