//! Setting up HTTPS. The crypto provider and the CA certificates belong to the whole process, so
//! each case runs this test program again, to build one client there.

use exthooks::{
    ConfigError,
    api::ApiClient,
    frontend::{Fragments, Frontend},
    kiket,
};
use rustls::crypto::CryptoProvider;

use super::*;
use crate::common::{
    process::{command, run},
    tls::Certificates,
};

const CASE: &str = "EXTHOOKS_TEST_BUILDER";
const WITH_OWN_SETTINGS: [&str; 5] = ["api", "frontend", "fragments", "kiket-api", "kiket-receiver"];

#[allow(deprecated)]
fn build(which: &str) -> Result<(), ConfigError> {
    let (url, own) = ("https://127.0.0.1:1", reqwest::Client::builder());
    let api = ApiClient::builder(MemoryStore::new()).api_url(url);
    let kiket = kiket::builder().environment(|_| None).api_url(url).delivery_secret("s");
    match which {
        "receiver" => Receiver::builder(MemoryStore::new(), "e").api_url(url).build().map(drop),
        "api" => api.http_client_builder(own).build().map(drop),
        "bad-user-agent" => api.http_client_builder(own.user_agent("\n")).build().map(drop),
        "frontend" => {
            Frontend::builder("e", "x".repeat(32)).api_url(url).http_client_builder(own).build().map(drop)
        }
        "fragments" => Fragments::builder("e").api_url(url).http_client_builder(own).build().map(drop),
        "kiket-api" => {
            kiket::api::ApiClient::builder().api_url(url).http_client_builder(own).build().map(drop)
        }
        _ => kiket.http_client_builder(own).on("a", "v1", async |_| Ok(())).build().map(drop),
    }
}

/// In the new process, builds the client and prints the result.
fn ran_as_child() -> bool {
    let Ok(which) = std::env::var(CASE) else { return false };
    assert!(CryptoProvider::get_default().is_none());
    let result = build(&which).map_err(|error| error.to_string());
    println!("{result:?}, provider installed: {}", CryptoProvider::get_default().is_some());
    true
}

async fn in_new_process(test: &str, which: &str, certificates: &std::path::Path) -> String {
    let mut child = command(std::env::current_exe().unwrap());
    child.args(["--exact", "--nocapture", &format!("studio::https::{test}")]).env(CASE, which);
    run(child.env("SSL_CERT_FILE", certificates).env_remove("SSL_CERT_DIR")).await.1
}

#[tokio::test]
async fn no_builder_panics_without_a_crypto_provider() {
    if ran_as_child() {
        return;
    }
    let certificates = Certificates::new();
    for which in WITH_OWN_SETTINGS.into_iter().chain(["receiver"]) {
        let test = "no_builder_panics_without_a_crypto_provider";
        let output = in_new_process(test, which, &certificates.path("ca")).await;
        assert!(output.contains(&format!("Ok(()), provider installed: {}", which != "receiver")), "{output}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn missing_ca_certificates_are_named_with_the_remedy() {
    if ran_as_child() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    for which in ["receiver", "api"] {
        let test = "missing_ca_certificates_are_named_with_the_remedy";
        let output = in_new_process(test, which, &folder.path().join("absent.pem")).await;
        let parts =
            ["no CA certificates at SSL_CERT_FILE", "absent.pem", "install the package `ca-certificates`"];
        assert!(parts.iter().all(|part| output.contains(part)), "{output}");
    }
}

#[tokio::test]
async fn another_fault_in_the_http_settings_is_not_blamed_on_certificates() {
    if ran_as_child() {
        return;
    }
    let test = "another_fault_in_the_http_settings_is_not_blamed_on_certificates";
    let output = in_new_process(test, "bad-user-agent", &Certificates::new().path("ca")).await;
    assert!(output.contains("http_client_builder") && !output.contains("CA certificates"), "{output}");
}
