use std::time::Duration;

use exthooks::{ConfigError, ExtensionBuilder};

use super::*;

fn builder() -> ExtensionBuilder {
    Extension::builder(MemoryStore::new(), EXTENSION).api_url("http://127.0.0.1:1")
}

#[tokio::test]
async fn what_can_never_work_stops_the_build_and_names_the_setting() {
    let with_follow_up = |builder: ExtensionBuilder| builder.follow_up(Trail::default(), note_the_name);
    for (builder, setting) in [
        (Extension::builder(MemoryStore::new(), " "), "extension_id"),
        (builder().api_url("nonsense"), "api_url"),
        (builder().cookie_secret("short"), "cookie_secret"),
        (builder().extension_secret(" "), "extension_secret"),
        (builder().public_url("extension.example"), "public_url"),
        (builder().public_url("https://extension.example/webhooks/"), "public_url"),
        (builder().public_url("https://extension.example/?a=b"), "public_url"),
        (builder().worker(|worker| worker.concurrency(2)), "follow_up"),
        (with_follow_up(with_follow_up(builder())), "follow_up"),
        (builder().receiver(|receiver| receiver.max_age(Duration::ZERO)), "max_age"),
        (builder().frontend(|frontend| frontend.trusted_origin("nonsense")), "trusted_origin"),
        (builder().api(|api| api.api_url("nonsense")), "api_url"),
    ] {
        let error = tokio::spawn(builder.build()).await.unwrap().unwrap_err();
        assert_eq!(error.downcast_ref::<ConfigError>().unwrap().setting(), setting, "{error}");
        assert_eq!(format!("{error:?}"), error.to_string(), "as `main` prints it");
    }
}

#[tokio::test]
async fn the_worker_is_there_only_with_a_function_and_takes_its_settings() {
    let without = builder().build().await.unwrap();
    assert_eq!(without.worker().unwrap_err().setting(), "follow_up");
    assert_eq!(without.follow_ups().unwrap_err().setting(), "follow_up");

    let with = builder().follow_up(Trail::default(), note_the_name).worker(|worker| worker.concurrency(0));
    let with = with.listen_on("127.0.0.1", 0).build().await.unwrap();
    assert!(with.serve(Router::new()).await.unwrap_err().to_string().starts_with("concurrency"));
}
