//! Manifests, with their references resolved, and agent definitions.
#![no_main]

use exthooks::kiket::{self, Manifest, config::Agent};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Err(error) = Agent::parse("f", data) {
        assert!(error.to_string().starts_with('f'));
    }
    if let Ok(manifest) = Manifest::parse("f", data) {
        assert!(!manifest.id().is_empty());
        let builder = kiket::builder()
            .api_url("http://127.0.0.1:1")
            .environment(|name| (name.len() == 5).then(|| "7".to_owned()));
        builder.manifest(manifest).build().ok();
    }
});
