//! What the requests to a running `serve` share.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use exthooks::testing::{
    LocalStudio,
    controls::{self, Instance},
};
use futures_util::FutureExt;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use tokio::task::JoinHandle;

use super::{MAX_INSTANCES, state_file::StateFile};
use crate::{
    options::{InstanceOptions, Target},
    order::{Event, Order},
    outcome::Outcome,
    output::Output,
};

/// About a minute of trying, so that a receiver can start or restart meanwhile.
pub const PATIENT_ATTEMPTS: u32 = 35;
/// Many more would overrun a small receiver, and time out.
pub const DELIVERIES_AT_ONCE: usize = 8;

/// Where the sign-in links lead.
pub struct Frontend {
    pub url: String,
    /// Otherwise the URL is a guess, and the extension may have no pages at all.
    pub is_given: bool,
}

pub struct Console {
    pub studio: Arc<LocalStudio>,
    pub target: Target,
    /// As the command line describes it. The page suggests the same for further instances.
    pub first_instance: InstanceOptions,
    pub output: Output,
    pub frontend: Frontend,
    pub state_file: Option<Arc<StateFile>>,
    /// By instance. A link lasts for good, so each instance gets only one.
    sign_in_paths: Mutex<HashMap<String, String>>,
}

impl Console {
    pub fn new(
        studio: LocalStudio,
        target: Target,
        first_instance: InstanceOptions,
        frontend: Frontend,
        state_file: Option<Arc<StateFile>>,
        output: Output,
    ) -> Self {
        let (studio, sign_in_paths) = (Arc::new(studio), Mutex::default());
        Self { studio, target, first_instance, output, frontend, state_file, sign_in_paths }
    }

    /// Why the last change is not in the state file.
    pub fn state_failure(&self) -> Option<String> {
        self.state_file.as_ref()?.failure()
    }

    /// Oldest first.
    pub fn instances(&self) -> Vec<Instance> {
        controls::instances(&self.studio)
    }

    pub fn instance(&self, id: &str) -> Option<Instance> {
        controls::instance(&self.studio, id)
    }

    pub fn require_room(&self) -> Result<(), String> {
        if controls::count_instances(&self.studio) >= MAX_INSTANCES {
            return Err(format!("the limit of {MAX_INSTANCES} instances is reached: remove one first"));
        }
        Ok(())
    }

    /// Without a host, so that the link works under whichever name the page was opened.
    pub fn sign_in_path(&self, id: &str) -> String {
        let new_path = || self.studio.sign_in_link(&self.frontend.url, id).replacen(self.studio.url(), "", 1);
        let mut paths = self.sign_in_paths.lock().unwrap_or_else(PoisonError::into_inner);
        paths.entry(id.to_owned()).or_insert_with(new_path).clone()
    }

    /// An order about an installed instance, which keeps its own contributor.
    pub fn order_for(&self, event: Event, id: &str, attempts: u32) -> Order {
        let instance = InstanceOptions { id: Some(id.to_owned()), ..InstanceOptions::default() };
        Order { contributor_id: None, ..Order::new(event, &self.target, instance, attempts) }
    }

    /// The event happens in this call. The command has one thread, so what a caller has checked since its
    /// last `await` still holds then: adds that arrive together pass neither the limit nor each other's ID.
    pub fn carry_out(&self, order: Order) -> impl Future<Output = Outcome> + Send + use<> {
        let (delivery, output) = (order.carry_out(&self.studio), self.output);
        delivery.inspect(move |outcome| outcome.print(output))
    }

    /// In a task of its own, so that the delivery goes on when whoever asked for it stops waiting.
    pub fn begin(&self, order: Order) -> JoinHandle<Outcome> {
        tokio::spawn(self.carry_out(order))
    }
}

pub fn session_token_path(id: &str) -> String {
    format!("/local/session-token/{}", escape(id))
}

/// An ID as part of a URL.
pub fn escape(id: &str) -> PercentEncode<'_> {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(id, ESCAPED)
}
