//! Stands in for Kiket in tests. A [`Signer`] makes a [`Draft`] of a delivery, which signs and sends
//! itself. A [`TokenIssuer`] mints the runtime token for it and serves the keys that verify it.
//!
//! If the handler calls Kiket's API, answer those calls with a small router of the crate `axum`:
//!
//! ```
//! use axum::{Json, Router, routing::post};
//! use exthooks::kiket::{self, Delivery, payload::IssueChanged};
//! use exthooks::{BoxError, Rejection, testing::kiket::Signer};
//! use serde_json::{Value, json};
//!
//! async fn greet(delivery: Delivery) -> Result<(), Rejection> {
//!     delivery.require_scopes(["comments:write"])?;
//!     let event: IssueChanged = delivery.payload()?;
//!     let key = event.issue().key().ok_or_else(|| Rejection::new(400, "the issue has no key"))?;
//!     delivery.api().add_comment(key, "Thank you for the report.").await?;
//!     Ok(())
//! }
//!
//! #[tokio::main(flavor = "current_thread")] // Among your tests, write #[tokio::test].
//! async fn main() -> Result<(), BoxError> {
//!     // This stands in for Kiket's API, and keeps the comments that it gets.
//!     let (sender, comments) = std::sync::mpsc::channel();
//!     let keep_comment = async move |Json(comment): Json<Value>| sender.send(comment).unwrap();
//!     let api = Router::new().route("/api/v1/ext/issues/OPS-1/comments", post(keep_comment));
//!     let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
//!     let api_url = format!("http://{}", listener.local_addr()?);
//!     tokio::spawn(axum::serve(listener, api).into_future());
//!
//!     let receiver = kiket::builder()
//!         .environment(|_| None) // The test must not read your real variables.
//!         .delivery_secret("test")
//!         .api_url(api_url)
//!         .on("issue.created", "v1", greet)
//!         .build()?;
//!     let reply = Signer::new("test")
//!         .invocation("issue.created", json!({ "issue": { "key": "OPS-1" } }))
//!         .runtime_token("any text")
//!         .scopes(["comments:write"])
//!         .send(&receiver)
//!         .await;
//!
//!     assert_eq!(reply.status(), 200);
//!     assert_eq!(comments.try_recv()?, json!({ "body": "Thank you for the report." }));
//!     Ok(())
//! }
//! ```
//!
//! To give a test's delivery an organisation, put `"organization_id": 7` into its JSON.

mod draft;
mod issuer;

pub use draft::{Draft, Signer};
pub use issuer::TokenIssuer;
