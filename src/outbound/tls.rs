//! Sets up rustls so that it never panics over crypto providers, and explains what stops it.

use std::{error::Error, sync::Arc};

use rustls::{ClientConfig, RootCertStore, crypto::CryptoProvider};
use rustls_platform_verifier::{BuilderVerifierExt, Verifier};

use crate::support::describe;

/// Names its provider, because rustls panics when asked to choose among none or several.
///
/// The system's certificates are loaded only if `needed`, so plain HTTP works without any.
pub(super) fn config(needed: bool) -> Result<ClientConfig, rustls::Error> {
    let provider = CryptoProvider::get_default().cloned().unwrap_or_else(|| Arc::new(ring()));
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let builder = match needed {
        true => builder.with_platform_verifier()?,
        false => builder.with_root_certificates(RootCertStore::empty()),
    };
    Ok(builder.with_no_client_auth())
}

/// Makes sure that reqwest finds a crypto provider for a user's builder; it panics without one.
///
/// Handing it our own [`config`] would discard the user's TLS settings. The only other way to give
/// it a provider is the process's default, so that is set if nothing else would serve.
#[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
pub(super) fn ensure_provider() {
    // With its default features reqwest brings a provider, and the program should keep using that.
    // It has no way to ask, but only then does its `Debug` name a backend. Should that wording change,
    // ring is installed, which is still safe.
    let reqwest_has_its_own = || format!("{:?}", reqwest::Client::builder()).contains("tls_backend");
    if CryptoProvider::get_default().is_none() && !reqwest_has_its_own() {
        // This fails only if another thread has installed one meanwhile.
        ring().install_default().ok();
    }
}

#[allow(deprecated, reason = "ring builds in seconds; a program can install a post-quantum provider")]
fn ring() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Why a client could not be built, with the remedy if the system has no CA certificates.
pub(super) fn explain(error: &(dyn Error + 'static)) -> String {
    let cause = describe(error);
    if !lacks_ca_certificates() {
        return cause;
    }
    // Either variable replaces the system's store, so installing a package would not help.
    let overrides: Vec<String> = ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .into_iter()
        .filter_map(|name| Some(format!("{name}={:?}", std::env::var_os(name)?)))
        .collect();
    let place = match overrides.is_empty() {
        true => "on this system".to_owned(),
        false => format!("at {}, which overrides the system's", overrides.join(" and ")),
    };
    format!(
        "{cause}; there are no CA certificates {place}: install the package `ca-certificates`, \
         or set SSL_CERT_FILE to a PEM file that holds them"
    )
}

/// The verifier has no error type for this. But given nothing of the user's, it fails for no other reason.
fn lacks_ca_certificates() -> bool {
    Verifier::new(Arc::new(ring())).is_err()
}
