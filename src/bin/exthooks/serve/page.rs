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

use super::console::{Console, session_token_path};
use crate::{
    order::DEFAULT_SCOPE,
    output::{describe_status, shorten},
};

const SHOWN_DELIVERIES: usize = 20;

pub fn routes() -> Router<Arc<Console>> {
    let show = async |State(console): State<Arc<Console>>| render(&console, None);
    let style = ([("content-type", "text/css")], include_str!("page.css"));
    Router::new().route("/", get(show)).route("/local/page.css", get(style))
}

/// `refusal` says why the form that led here changed nothing.
pub fn render(console: &Console, refusal: Option<&str>) -> Response {
    let first = &console.first_instance;
    let deliveries = controls::last_deliveries(&console.studio, SHOWN_DELIVERIES);
    let page = Page {
        console,
        refusal,
        instances: console.instances(),
        deliveries: deliveries.iter().map(DeliveryRow::new).collect(),
        suggests_customer: first.context.as_deref() == Some("customer"),
        suggested_scopes: first.scopes.as_ref().map_or(DEFAULT_SCOPE.to_owned(), |scopes| scopes.join(", ")),
        suggested_variant: first.variant.as_deref().unwrap_or_default(),
    };
    match page.render() {
        Ok(html) => Html(html).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

struct DeliveryRow {
    time: String,
    event: &'static str,
    instance_id: String,
    result: String,
    /// The CSS class that colours the result.
    tone: &'static str,
    attempts: u32,
    last_failure: Option<String>,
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

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Local mStudio</title>
<link rel="stylesheet" href="/local/page.css">

{% macro button(action, id, label) -%}
<form method="post" action="/local/{{ action }}">
  <input type="hidden" name="instance" value="{{ id }}"><button class="{{ action }}">{{ label }}</button>
</form>
{%- endmacro %}

<header>
  <h1>Local mStudio</h1>
  <p>Play a customer of the extension <code>{{ console.target.extension_id() }}</code>.
  Each change is delivered to <code>{{ console.target.receiver.url }}</code>.</p>
</header>
{% if let Some(reason) = refusal %}<p role="alert">Nothing was changed: {{ reason }}.</p>{% endif %}

<main>
<section id="instances">
  <h2>Instances</h2>
  {% for instance in instances %}
  <article>
    <div class="title">
      <h3><code>{{ instance.id }}</code></h3>
      {% if instance.is_enabled %}<span class="badge good">enabled</span>
      {% else %}<span class="badge bad">disabled</span>{% endif %}
      {% if instance.loses_next_reply %}<span class="badge waiting">next reply will be lost</span>{% endif %}
    </div>
    <dl>
      <dt>Added to</dt><dd>{{ instance.context_name }} ({{ instance.context_kind }} <code>{{ instance.context_id }}</code>)</dd>
      <dt>Scopes</dt><dd>{% if instance.scopes.is_empty() %}none{% else %}{{ instance.scopes.join(", ") }}{% endif %}</dd>
      <dt>Variant</dt><dd>{{ instance.variant.as_deref().unwrap_or("none") }}</dd>
      <dt>Secret</dt><dd>
        {%- match instance.secrets -%}
        {%- when 0 -%} none is valid yet
        {%- when 1 -%} the first is valid
        {%- else -%} number {{ instance.secrets }} is valid
        {%- endmatch -%}
      </dd>
      <dt>Open</dt><dd>
        <a class="sign-in" href="{{ console.sign_in_path(instance.id) }}" target="_blank">Sign in to the extension</a> ·
        <a href="{{ self::session_token_path(instance.id) }}">Session token for a fragment</a>
      </dd>
    </dl>
    <form method="post" action="/local/change" class="fields" autocomplete="off">
      <input type="hidden" name="instance" value="{{ instance.id }}">
      <label class="wide">Scopes <input name="scopes" value="{{ instance.scopes.join(", ") }}"></label>
      <label>Variant <input name="variant" value="{{ instance.variant.as_deref().unwrap_or_default() }}"></label>
      <button class="change">Update</button>
    </form>
    <form method="post" action="/local/role" class="fields" autocomplete="off">
      <input type="hidden" name="instance" value="{{ instance.id }}">
      <label class="wide">Your role in this {{ instance.context_kind }} <select name="role">
        {% for role in controls::roles_in(instance.context_kind) %}
        <option{% if instance.role.as_deref() == Some(role) %} selected{% endif %}>{{ role }}</option>
        {% endfor %}
        <option value=""{% if instance.role.is_none() %} selected{% endif %}>not a member</option>
      </select></label>
      <button class="role">Set role</button>
    </form>
    <div class="actions">
      {% if instance.is_enabled %}{{ button("disable", instance.id, "Disable") }}
      {% else %}{{ button("enable", instance.id, "Enable") }}{% endif %}
      {{ button("rotate", instance.id, "Rotate secret") }}
      {{ button("lose-reply", instance.id, "Lose next reply") }}
      {{ button("remove", instance.id, "Remove") }}
    </div>
  </article>
  {% else %}
  <p class="note">No instance is installed.</p>
  {% endfor %}

  <h2>Add an instance</h2>
  <form method="post" action="/local/add" class="fields card" id="add" autocomplete="off">
    <label>Instance ID <input name="instance" placeholder="random"></label>
    <label>Add to <select name="context">
      <option>project</option><option{% if suggests_customer %} selected{% endif %}>customer</option>
    </select></label>
    <label>Project or customer ID <input name="contextId" placeholder="random"></label>
    <label class="wide">Scopes <input name="scopes" value="{{ suggested_scopes }}"></label>
    <label>Variant <input name="variant" value="{{ suggested_variant }}"></label>
    <button class="add">Add</button>
  </form>
</section>

<section id="deliveries">
  <div class="title"><h2>Last deliveries</h2><a href="/">Reload</a></div>
  <ol class="card">
    {% for delivery in deliveries %}
    <li>
      <div class="title">
        <time>{{ delivery.time }}</time> <strong>{{ delivery.event }}</strong>
        <span class="badge {{ delivery.tone }}">{{ delivery.result }}</span>
        {% if delivery.attempts > 1 %}<span class="note">{{ delivery.attempts }} attempts</span>{% endif %}
      </div>
      <code>{{ delivery.instance_id }}</code>
      {% if let Some(failure) = delivery.last_failure %}<p class="note">Last failure: {{ failure }}</p>{% endif %}
    </li>
    {% endfor %}
  </ol>
  <p class="note">Newest first, with times in UTC. The forms try a delivery for about a minute, but a rotation only once.
  A new secret becomes valid 2 seconds after it is acknowledged.</p>
</section>
</main>
<footer class="note">This is <code>exthooks serve</code>, a stand-in for development. It is not made by mittwald.</footer>
</html>
"#
)]
struct Page<'a> {
    console: &'a Console,
    refusal: Option<&'a str>,
    instances: Vec<Instance>,
    deliveries: Vec<DeliveryRow>,
    suggests_customer: bool,
    suggested_scopes: String,
    suggested_variant: &'a str,
}
