//! Hands the orders of `send` to a `serve` that is running. `serve/orders.rs` is the other end.

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    time::Duration,
};

use exthooks::{BoxError, Request, testing::controls};

use crate::{order::Order, outcome::Outcome};

/// A GET gives the greeting, and a POST takes an order.
pub const PATH: &str = "/local/send";
pub const GREETING: &str = "exthooks serve takes orders here";

const GREETING_WAIT: Duration = Duration::from_secs(10);
/// Longer than the most attempts take, with some deliveries ahead in the queue.
const OUTCOME_WAIT: Duration = Duration::from_secs(30 * 60);

pub struct Relay {
    url: String,
}

impl Relay {
    /// `None` if the program at `address` is no `serve`. It asks first, so that no other program gets a POST.
    pub async fn find(mut address: SocketAddr) -> Option<Self> {
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        let url = format!("http://{address}{PATH}");
        let question = Request::new("GET", PATH, [("accept", "text/plain")], "");
        let (_, answer) = controls::call(&url, &question, GREETING_WAIT).await.ok()?;
        (answer == GREETING).then_some(Self { url })
    }

    pub async fn hand_over(&self, order: &Order) -> Result<Outcome, BoxError> {
        let request =
            Request::new("POST", PATH, [("content-type", "application/json")], serde_json::to_vec(order)?);
        match controls::call(&self.url, &request, OUTCOME_WAIT).await {
            Ok((200, outcome)) => Ok(serde_json::from_str(&outcome)?),
            Ok((_, reason)) => Err(format!("the running `exthooks serve` refused: {reason}").into()),
            Err(error) => Err(format!("the running `exthooks serve` did not answer: {error}").into()),
        }
    }
}
