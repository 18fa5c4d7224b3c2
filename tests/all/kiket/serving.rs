//! A Kiket receiver in the crate's own server.

use std::time::Duration;

use axum::{Router, routing};
use exthooks::{BoxError, Server};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::oneshot,
    task::JoinHandle,
};

use super::*;

struct Running {
    origin: String,
    stop: oneshot::Sender<()>,
    task: JoinHandle<Result<(), BoxError>>,
}

async fn run(server: Server) -> Running {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    let (stop, stopped) = oneshot::channel();
    let task = tokio::spawn(server.serve_until(listener, async { drop(stopped.await) }));
    Running { origin, stop, task }
}

/// Beside a route that answers everything at `/own` and `/own/health`, and a fallback.
async fn beside_own_routes() -> Running {
    let own = routing::any(async || "own");
    let routes =
        Router::new().route("/own", own.clone()).route("/own/health", own).fallback(async || "fallback");
    run(Server::new(naming(&[("a", "v1")]).build().unwrap()).routes(routes)).await
}

async fn text(response: reqwest::Response) -> String {
    response.text().await.unwrap()
}

#[tokio::test]
async fn deliveries_arrive_at_any_path_even_one_that_has_a_route() {
    let server = beside_own_routes().await;
    for target in ["/", "/webhooks", "/v/1/webhooks/a", "/kiket/hook", "/health", "/own"] {
        for draft in [invocation("a"), subscription("a")] {
            let reply = post(&server.origin, &draft.sign().with_target(target)).await;
            assert_eq!(text(reply).await, r#""a@v1""#, "{target}");
        }
    }
}

#[tokio::test]
async fn an_unsigned_invocation_gets_no_200_from_a_route_or_a_fallback() {
    let server = beside_own_routes().await;
    let unsigned = invocation("a").sign().without_header(KIKET_SIGNATURE);
    let unmarked = unsigned.clone().without_header("x-kiket-invocation");
    for request in [unsigned.with_target("/own"), unmarked.with_target("/elsewhere")] {
        assert_eq!(post(&server.origin, &request).await.status(), 401, "{request:?}");
    }
}

#[tokio::test]
async fn the_programs_routes_keep_their_other_requests() {
    let server = beside_own_routes().await;
    for (method, path, expected) in [
        ("POST", "/own", "own"),
        ("GET", "/own", "own"),
        ("GET", "/own/health", "own"),
        ("GET", "/", "fallback"),
    ] {
        let request = client().request(method.parse().unwrap(), format!("{}{path}", server.origin));
        assert_eq!(text(request.send().await.unwrap()).await, expected, "{method} {path}");
    }
}

#[tokio::test]
async fn health_has_the_form_of_kikets_sdks_below_any_prefix() {
    let server = beside_own_routes().await;
    for path in ["/health", "/health/", "/kiket/health"] {
        let body = text(client().get(format!("{}{path}", server.origin)).send().await.unwrap()).await;
        assert!(body.contains(r#""registered_events":["a@v1"]"#), "{path}: {body}");
    }
}

#[tokio::test]
async fn a_handler_that_outlasts_the_stop_gets_a_503_and_not_a_cut_connection() {
    let began = Trail::default();
    let builder = signed().deadline(Duration::from_secs(600)).before_handler(began.handler("began"));
    let receiver = builder.on("a", "v1", |_| std::future::pending::<Result<(), _>>()).build().unwrap();
    let Running { origin, stop, task } = run(Server::new(receiver)).await;

    let stop_meanwhile = async {
        eventually("the handler runs", async || began.len() == 1).await;
        stop.send(()).unwrap();
        let address = origin.trim_start_matches("http://");
        eventually("the port is closed", async || TcpStream::connect(address).await.is_err()).await;
        // From here on, the clock jumps to the next timer whenever there is nothing to do.
        tokio::time::pause();
    };
    let request = invocation("a").sign();
    let (reply, ()) = tokio::join!(post(&origin, &request), stop_meanwhile);
    assert_eq!(reply.status(), 503);
    assert!(text(reply).await.contains("the server is stopping"));
    task.await.unwrap().unwrap();
}

#[cfg(feature = "sqlite")]
#[tokio::test]
async fn after_a_stop_a_sqlite_ledgers_one_file_knows_what_was_handled() {
    let folder = tempfile::tempdir().unwrap();
    let (original, copy) = (folder.path().join("ledger.db"), folder.path().join("copy.db"));
    let (receiver, _) = counting(signed().ledger(sqlite_ledger(&original).await));
    // The clone keeps the database open, since closing it would hide a missing flush.
    let server = run(Server::new(receiver.clone())).await;
    let request = subscription("a").sign();
    assert_eq!(post(&server.origin, &request).await.status(), 200);
    server.stop.send(()).unwrap();
    server.task.await.unwrap().unwrap();

    std::fs::copy(original, &copy).unwrap();
    let (successor, runs) = counting(signed().ledger(sqlite_ledger(&copy).await));
    assert_eq!((status(&successor, request).await, runs.len()), (200, 0));
}
