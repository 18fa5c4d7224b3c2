//! Deliveries reach the receiver, whatever routes the program has.

use axum::routing::{any, get, post};
use tokio::net::TcpListener;

use super::*;

async fn theirs() -> &'static str {
    "theirs"
}

/// An extension whose webhook URL is `template`, with these pages.
struct Site {
    studio: LocalStudio,
    store: MemoryStore,
    router: Router,
}

impl Site {
    async fn new(template: &'static str, pages: Router) -> Self {
        let (studio, store) = (local_studio().await, MemoryStore::new());
        let url = format!("https://extension.example{template}");
        let builder = studio.extension(store.clone()).receiver(|receiver| receiver.target_url(url));
        Self { router: builder.build().await.unwrap().router(pages), studio, store }
    }

    /// Whether an add that mStudio sent to `signed`, and that arrives at `path`, is stored.
    async fn stores(&self, signed: &str, path: &str) -> bool {
        let draft = self.studio.signer().added("A").context("project", "p");
        let delivery = draft.set("request.target.url", format!("https://extension.example{signed}")).sign();
        let head =
            delivery.headers().fold(Request::post(path), |head, (name, value)| head.header(name, value));
        self.router.clone().oneshot(head.body(text_of(&delivery)).unwrap()).await.unwrap();
        self.store.instance("A").is_some()
    }
}

#[tokio::test]
async fn a_webhook_url_is_routed_in_front_of_a_fallback() {
    for (template, path) in [
        ("/webhooks/:extensionInstanceId", "/webhooks/A"),
        ("/hooks", "/hooks"),
        ("/:apiVersion/:context/:contextId/events?i=:extensionInstanceId", "/v1/project/p/events?i=A"),
        ("/hook-:contextId-:extensionInstanceId.json", "/hook-p-A.json"),
        ("/:unknown/{x}/*", "/:unknown/%7Bx%7D/*"),
        ("/h%C3%A4/", "/h%c3%a4/"),
        ("", "/"),
    ] {
        let site = Site::new(template, Router::new().fallback(theirs)).await;
        assert!(site.stores(path, path).await, "{template}");
    }
}

#[tokio::test]
async fn a_proxy_may_map_it_to_webhooks_or_cut_off_its_front() {
    for path in ["/webhooks", "/webhooks/", "/hooks/A"] {
        let site = Site::new("/app/hooks/:extensionInstanceId", Router::new().fallback(theirs)).await;
        assert!(site.stores("/app/hooks/A", path).await, "{path}");
    }
}

#[tokio::test]
async fn no_route_of_the_programs_gets_a_delivery() {
    let routes = || {
        [
            Router::new().route("/hooks/A", post(theirs)),
            Router::new().route("/hooks/{id}", any(theirs)),
            Router::new().route("/{*rest}", post(theirs)),
            Router::new().route("/{one}", post(theirs)).route("/webhooks", get(theirs)),
            Router::new().nest("/hooks", Router::new().fallback(theirs)),
            Router::new().nest_service("/hooks", any(theirs)),
        ]
    };
    for path in ["/hooks/A", "/webhooks"] {
        for (number, pages) in routes().into_iter().enumerate() {
            let site = Site::new("/hooks/:extensionInstanceId", pages).await;
            assert!(site.stores("/hooks/A", path).await, "routes {number}, {path}");
        }
    }
}

#[tokio::test]
async fn the_program_keeps_every_request_that_is_no_delivery() {
    let pages =
        Router::new().route("/hooks/save", post(theirs)).route("/webhooks", get(theirs)).fallback(theirs);
    let site = Site::new("/hooks/:extensionInstanceId", pages).await;
    for request in [
        Request::post("/hooks/save"),
        Request::get("/hooks/A"),
        Request::get("/webhooks"),
        Request::post("/hooks/A/more").header(SIGNATURE, "x"),
        Request::post("/other/A").header(SIGNATURE, "x"),
        Request::post("/A").header(SIGNATURE, "x"),
    ] {
        let name = format!("{request:?}");
        assert_eq!(answer(&site.router, request).await, (200, "theirs".into()), "{name}");
    }
}

#[tokio::test]
async fn a_fallback_does_not_acknowledge_a_delivery_whose_signature_was_stripped() {
    let site = Site::new("/hooks/:extensionInstanceId", Router::new().fallback(theirs)).await;
    assert_eq!(answer(&site.router, Request::post("/hooks/A")).await.0, 401);
}

#[tokio::test]
async fn a_fallback_keeps_an_unsigned_post_to_a_path_that_only_might_be_a_webhook() {
    for (template, path) in [("/:extensionInstanceId", "/login"), ("/mstudio/events", "/events"), ("/", "/")]
    {
        let site = Site::new(template, Router::new().fallback(theirs)).await;
        assert_eq!(answer(&site.router, Request::post(path)).await, (200, "theirs".into()), "{template}");
    }
}

#[tokio::test]
async fn a_route_in_the_receivers_place_stops_the_start() {
    let extension = local_studio().await.extension(MemoryStore::new()).build().await.unwrap();
    for pages in [
        Router::new().route("/webhooks", post(theirs)),
        Router::new().route("/webhooks/", post(theirs)),
        Router::new().route("/webhooks", any(theirs)),
        Router::new().route_service("/webhooks", any(theirs)),
        Router::new().nest("/webhooks", Router::new().route("/", post(theirs))),
        Router::new().nest_service("/webhooks", any(theirs)),
        Router::new().route("/health", get(theirs)),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let error = extension.serve_until(pages, listener, async {}).await.unwrap_err();
        assert!(error.to_string().contains("move yours to another path"), "{error}");
    }
}

#[tokio::test]
#[should_panic = "Overlapping method route"]
async fn such_a_route_cannot_be_added_later_either() {
    let site = Site::new("/webhooks", Router::new()).await;
    let _router = site.router.route("/webhooks", post(theirs));
}

#[tokio::test]
async fn a_page_that_panics_gives_a_500_and_its_cause_goes_to_the_log() {
    async fn broken() {
        panic!("no such seat");
    }
    let site = Site::new("/webhooks", Router::new().route("/seats", get(broken))).await;
    logs::start();
    assert_eq!(
        answer(&site.router, Request::get("/seats?key=hunter2")).await,
        (500, "internal error\n".into())
    );
    let log = logs::take();
    assert!(log.contains("/seats") && log.contains("no such seat") && !log.contains("hunter2"), "{log}");
}
