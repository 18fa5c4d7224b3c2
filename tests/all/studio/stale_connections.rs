//! Which calls are repeated when their connection dies.

mod relay;

use std::time::Duration;

use exthooks::{
    Request,
    api::{ApiClient, ApiClientBuilder, ApiError, InstanceClient},
    frontend::{Frontend, OAuthClient},
    keys::{ApiKeys, KeyProvider},
};
use futures_util::future::join_all;
use http::HeaderMap;
use relay::{Fault, Relay};
use serde_json::json;

use super::*;

async fn relayed() -> (World, Relay) {
    let world = World::new().await;
    let relay = Relay::to(world.studio.url()).await;
    (world, relay)
}

fn api(world: &World, url: &str) -> ApiClientBuilder {
    ApiClient::builder(world.store.clone()).api_url(url)
}

/// It has its token, and keeps the connection that this came on.
async fn with_token(api: ApiClientBuilder) -> InstanceClient {
    let instance = api.build().unwrap().instance("i");
    instance.access_token().await.unwrap();
    instance
}

async fn read(instance: &InstanceClient) -> Result<u16, ApiError> {
    Ok(instance.get("/v2/projects/p").send().await?.status())
}

fn frontend(world: &World, relay: &Relay) -> Frontend {
    let builder = Frontend::with_storage(world.store.clone(), EXTENSION).cookie_secret("x".repeat(32));
    builder.api_url(&relay.url).oauth(OAuthClient::new("id", "http://localhost/back")).build().unwrap()
}

fn get(target: &str, cookie: &str) -> Request {
    Request::new("GET", target, [("cookie", cookie)], "")
}

#[tokio::test]
async fn a_read_survives_a_close_and_a_reset() {
    for fault in [Fault::Close, Fault::Reset] {
        let (world, relay) = relayed().await;
        let instance = with_token(api(&world, &relay.url)).await;
        relay.spoil_open_connections(fault);
        assert_eq!((read(&instance).await.unwrap(), relay.count("GET /v2/projects/p")), (200, 2));
    }
}

#[tokio::test]
async fn a_read_survives_tls_that_ends_without_its_goodbye() {
    let (world, certificates) = (World::new().await, tls::Certificates::new());
    let port = certificates.proxy(world.studio.url().replace("http://", ""), std::future::ready).await;
    let relay = Relay::to(&format!("127.0.0.1:{port}")).await;
    let trusting = client_builder().tls_backend_preconfigured(tls::client_config(Some(&certificates)));
    let url = relay.url.replace("http://127.0.0.1", "https://localhost");
    let instance = with_token(api(&world, &url).http_client_builder(trusting)).await;
    relay.spoil_open_connections(Fault::Close);
    assert_eq!((read(&instance).await.unwrap(), relay.connections()), (200, 2));
}

/// Leaves five connections open, all stale.
async fn spoil_five(instance: &InstanceClient, relay: &Relay) {
    relay.spoil_requests("GET /", Fault::Hold);
    let reads = join_all((0..5).map(|_| read(instance)));
    let release = async {
        eventually("five reads are under way", async || relay.count("GET /") == 5).await;
        relay.mend();
    };
    assert!(tokio::join!(reads, release).0.iter().all(Result::is_ok));
    relay.spoil_open_connections(Fault::Close);
}

#[tokio::test]
async fn each_repeat_gets_a_new_connection_however_many_are_stale() {
    let (world, relay) = relayed().await;
    let instance = with_token(api(&world, &relay.url)).await;
    spoil_five(&instance, &relay).await;
    for reads in 1..=2 {
        assert_eq!((read(&instance).await.unwrap(), relay.count("GET /")), (200, 5 + 2 * reads));
        relay.spoil_open_connections(Fault::Close);
    }
}

#[tokio::test]
async fn a_users_client_keeps_its_settings_and_gets_past_all_stale_connections() {
    let (world, relay) = relayed().await;
    let own = client_builder().default_headers(HeaderMap::from_iter([(http::header::FROM, 7.into())]));
    let instance = with_token(api(&world, &relay.url).http_client_builder(own)).await;
    spoil_five(&instance, &relay).await;
    assert_eq!(read(&instance).await.unwrap(), 200);
    assert_eq!((relay.count("GET /"), relay.count("from: 7")), (5 + 6, 1 + 5 + 6));
}

#[tokio::test]
async fn a_server_that_always_hangs_up_is_asked_twice() {
    for is_own in [false, true] {
        let (world, relay) = relayed().await;
        let api = api(&world, &relay.url);
        let instance = with_token(if is_own { api.http_client_builder(client_builder()) } else { api }).await;
        for _ in 0..3 {
            instance.request("HEAD", "/v2/projects/p").send().await.ok();
        }
        relay.spoil_requests("GET /", Fault::Close);
        assert!(matches!(read(&instance).await, Err(ApiError::Transport(_))));
        assert_eq!(relay.count("GET /"), 2);
    }
}

#[tokio::test]
async fn an_answer_that_has_begun_is_not_asked_for_again() {
    for beginning in ["HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n{", "not HTTP"] {
        let (world, relay) = relayed().await;
        let instance = with_token(api(&world, &relay.url)).await;
        relay.spoil_open_connections(Fault::BreakOff(beginning));
        assert!(matches!(read(&instance).await, Err(ApiError::Transport(_))));
        assert_eq!(relay.count("GET /"), 1);
    }
}

#[tokio::test]
async fn a_time_out_of_the_users_client_is_not_repeated() {
    let (world, relay) = relayed().await;
    let impatient = client_builder().read_timeout(Duration::from_secs(10));
    let instance = with_token(api(&world, &relay.url).http_client_builder(impatient)).await;
    relay.spoil_requests("GET /", Fault::Hold);
    let wait = async {
        eventually("the read arrives", async || relay.count("GET /") == 1).await;
        skip_time(11).await;
        relay.mend();
    };
    assert!(matches!(tokio::join!(read(&instance), wait).0, Err(ApiError::Transport(_))));
}

#[tokio::test]
async fn the_repeat_has_only_the_time_that_is_left() {
    let (world, relay) = relayed().await;
    let instance = with_token(api(&world, &relay.url)).await;
    relay.spoil_requests("GET /", Fault::Hold);
    let wait = async {
        eventually("the read arrives", async || relay.count("GET /") == 1).await;
        skip_time(20).await;
        relay.spoil_open_connections(Fault::Close);
        eventually("the repeat arrives", async || relay.count("GET /") == 2).await;
        skip_time(11).await;
        relay.mend();
    };
    assert!(matches!(tokio::join!(read(&instance), wait).0, Err(ApiError::Transport(_))));
}

#[tokio::test]
async fn key_look_ups_and_exchanges_for_a_token_are_repeated() {
    let (world, relay) = relayed().await;
    let keys = ApiKeys::new(Some(&relay.url), None).unwrap();
    keys.latest().await.unwrap();
    let instance = with_token(api(&world, &relay.url)).await;
    let session =
        frontend(&world, &relay).fragments().verify(&world.studio.session_token("i")).await.unwrap();
    relay.spoil_open_connections(Fault::Close);

    assert!(keys.key(world.studio.signer().serial()).await.unwrap().is_some());
    instance.invalidate();
    instance.access_token().await.unwrap();
    session.exchange().await.unwrap();
    let routes =
        [world.studio.signer().serial(), "/tokens", "/authenticate-session-token"].map(str::to_owned);
    assert_eq!(routes.map(|route| relay.count(&route)), [2, 1 + 2, 2]);
}

#[tokio::test]
async fn a_write_is_not_repeated() {
    let (world, relay) = relayed().await;
    for method in ["POST", "PUT", "PATCH", "DELETE"] {
        let instance = with_token(api(&world, &relay.url)).await;
        relay.spoil_open_connections(Fault::Close);
        let written = instance.request(method, "/v2/projects/p").body(&json!({})).send().await;
        assert!(matches!(written, Err(ApiError::Transport(_))));
        assert_eq!(relay.count(&format!("{method} /v2/projects/p")), 1);
    }
}

#[tokio::test]
async fn what_works_only_once_is_not_repeated() {
    let (world, relay) = relayed().await;
    let frontend = frontend(&world, &relay);
    let land = async || frontend.visit(&get(&world.studio.landing_url("/", "i"), "")).await;
    let lasting = first_cookie(land().await.unwrap().redirect().unwrap());
    world.studio.set_token_lifetime(Duration::ZERO);
    let expired = first_cookie(land().await.unwrap().redirect().unwrap());
    let begun = frontend.begin_oauth("/").unwrap();
    let consent = client().get(begun.location()).send().await.unwrap();
    let callback = consent.headers()["location"].to_str().unwrap();
    relay.spoil_requests("", Fault::Close);

    land().await.unwrap_err();
    frontend.finish_oauth(callback, &first_cookie(&begun)).await.unwrap_err();
    frontend.visit(&get("/", &expired)).await.unwrap().session().unwrap_err();
    assert!(frontend.visit(&get("/", &lasting)).await.unwrap().sign_out("/").await.is_ok());
    let routes = ["/authenticate-token-retrieval-key", "/oauth2/token", "/users/self/sessions", "/logout"];
    assert_eq!(routes.map(|route| relay.count(route)), [2 + 1, 1, 1, 1]);
}

#[tokio::test]
async fn the_local_mstudio_counts_a_hang_up_as_one_attempt() {
    let (world, relay) = relayed().await;
    relay.spoil_requests("", Fault::Close);
    world.studio.set_attempts(1);
    let report = world.studio.deliver(&relay.url, world.studio.signer().updated("i")).await;
    assert_eq!((report.is_acknowledged(), relay.connections()), (false, 1));
}
