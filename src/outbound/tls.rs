use std::sync::Arc;

use rustls::{ClientConfig, RootCertStore, crypto::CryptoProvider};
use rustls_platform_verifier::BuilderVerifierExt;

/// Names its provider, because rustls panics when asked to choose among none or several.
///
/// The system's certificates are loaded only if `needed`, so plain HTTP works without any.
pub(super) fn config(needed: bool) -> Result<ClientConfig, rustls::Error> {
    #[allow(deprecated, reason = "ring builds in seconds; a program can install a post-quantum provider")]
    let provider = CryptoProvider::get_default()
        .cloned()
        .unwrap_or_else(|| Arc::new(rustls::crypto::ring::default_provider()));
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let builder = match needed {
        true => builder.with_platform_verifier()?,
        false => builder.with_root_certificates(RootCertStore::empty()),
    };
    Ok(builder.with_no_client_auth())
}
