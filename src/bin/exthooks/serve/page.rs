//! The page at the address of `serve`. It has no script, and loads nothing but its style sheet.

use std::sync::Arc;

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{Html, IntoResponse, Response},
    routing::get,
};
use exthooks::testing::controls::{self, Instance, Phase, Record};
use http::StatusCode;

use super::{
    console::{Console, escape},
    fields::Fields,
    template::Page,
};
use crate::{
    options::InstanceOptions,
    order::DEFAULT_SCOPE,
    output::{describe_status, shorten},
};

const SHOWN_DELIVERIES: usize = 20;

pub fn routes() -> Router<Arc<Console>> {
    let show = async |State(console): State<Arc<Console>>| render(&console, None);
    let style = ([("content-type", "text/css")], include_str!("page.css"));
    Router::new().route("/", get(show)).route("/local/page.css", get(style))
}

/// A form that changed nothing.
pub struct Refusal {
    pub reason: String,
    pub fields: Fields,
    /// Any other form belongs to the instance that it names.
    pub is_of_add: bool,
}

pub fn render(console: &Console, refusal: Option<Refusal>) -> Response {
    let mut cards: Vec<Card> = console.instances().into_iter().map(Card::new).collect();
    let mut add = Inputs::suggested(&console.first_instance);
    let mut alert = None;
    if let Some(refusal) = refusal {
        let named =
            cards.iter_mut().find(|card| refusal.fields.as_typed("instance") == Some(&card.instance.id));
        match named {
            _ if refusal.is_of_add => add.keep(refusal),
            Some(card) => card.inputs.keep(refusal),
            None => alert = Some(refusal.reason),
        }
    }
    let deliveries = controls::last_deliveries(&console.studio, SHOWN_DELIVERIES);
    let page =
        Page { console, alert, cards, add, deliveries: deliveries.iter().map(DeliveryRow::new).collect() };
    match page.render() {
        Ok(html) => Html(html).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

pub struct Card {
    pub instance: Instance,
    /// Its `id` in the page.
    pub anchor: String,
    pub inputs: Inputs,
}

impl Card {
    fn new(instance: Instance) -> Self {
        let (scopes, variant) = (instance.scopes.join(", "), instance.variant.clone().unwrap_or_default());
        let anchor = format!("instance-{}", escape(&instance.id));
        Self { instance, anchor, inputs: Inputs { scopes, variant, ..Inputs::default() } }
    }
}

/// What a form's inputs hold.
#[derive(Default)]
pub struct Inputs {
    pub instance: String,
    pub context: String,
    pub context_id: String,
    pub scopes: String,
    pub variant: String,
    /// Why this was just refused.
    pub alert: Option<String>,
}

impl Inputs {
    fn suggested(first: &InstanceOptions) -> Self {
        Self {
            context: first.context.clone().unwrap_or_default(),
            scopes: first.scopes.as_ref().map_or(DEFAULT_SCOPE.to_owned(), |scopes| scopes.join(", ")),
            variant: first.variant.clone().unwrap_or_default(),
            ..Self::default()
        }
    }

    fn keep(&mut self, refusal: Refusal) {
        for (name, input) in [
            ("instance", &mut self.instance),
            ("context", &mut self.context),
            ("contextId", &mut self.context_id),
            ("scopes", &mut self.scopes),
            ("variant", &mut self.variant),
        ] {
            if let Some(typed) = refusal.fields.as_typed(name) {
                typed.clone_into(input);
            }
        }
        self.alert = Some(refusal.reason);
    }
}

pub struct DeliveryRow {
    pub time: String,
    pub event: &'static str,
    pub instance_id: String,
    pub result: String,
    /// The CSS class that colours the result.
    pub tone: &'static str,
    pub attempts: u32,
    pub last_failure: Option<String>,
}

impl DeliveryRow {
    fn new(record: &Record) -> Self {
        let (result, tone) = match record.phase {
            Phase::Queued => ("queued".to_owned(), "waiting"),
            Phase::Running | Phase::RetryAt(_) => ("trying".to_owned(), "waiting"),
            Phase::Acknowledged(status) => match &record.ignored_because {
                Some(reason) => (format!("{status} but ignored: {}", shorten(reason)), "waiting"),
                None => (format!("{status} acknowledged"), "good"),
            },
            Phase::Aborted => ("aborted by a removal".to_owned(), "waiting"),
            Phase::Failed => ("failed".to_owned(), "bad"),
        };
        let describe = |(status, detail): &(Option<u16>, String)| {
            format!("{}: {}", describe_status(*status), shorten(detail))
        };
        Self {
            time: record.began_at.format("%H:%M:%S").to_string(),
            event: record.kind.short_name(),
            instance_id: record.instance_id.as_str().unwrap_or_default().to_owned(),
            result,
            tone,
            attempts: record.attempts,
            last_failure: record.last_failure.as_ref().map(describe),
        }
    }
}
