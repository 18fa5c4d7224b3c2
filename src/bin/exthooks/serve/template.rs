//! The HTML of the page.

use askama::Template;
use exthooks::testing::controls::roles_in;

use super::{
    console::{Console, session_token_path},
    page::{Card, DeliveryRow, Inputs},
};

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Local mStudio</title>
<link rel="stylesheet" href="/local/page.css">

{% macro button(action, id, anchor, label) -%}
<form method="post" action="/local/{{ action }}#{{ anchor }}">
  <input type="hidden" name="instance" value="{{ id }}"><button class="{{ action }}">{{ label }}</button>
</form>
{%- endmacro %}
{% macro refusal(alert) -%}
{% if let Some(reason) = alert %}<p role="alert">Nothing was changed: {{ reason }}.</p>{% endif %}
{%- endmacro %}

<header>
  <h1>Local mStudio</h1>
  <p>Play a customer of the extension <code>{{ console.target.extension_id() }}</code>.
  Each change is delivered to <code>{{ console.target.receiver.url }}</code>.</p>
</header>
{{ refusal(alert) }}
{% if let Some(failure) = console.state_failure() %}<p role="alert">Warning: {{ failure }}. The next change tries again.</p>{% endif %}

<main>
<section id="instances">
  <h2>Instances</h2>
  {% for card in cards %}
  {% let instance = card.instance %}
  <article id="{{ card.anchor }}">
    {{ refusal(card.inputs.alert) }}
    <div class="title">
      <h3><code>{{ instance.id }}</code></h3>
      {% if instance.is_enabled %}<span class="badge good">enabled</span>
      {% else %}<span class="badge bad">disabled</span>{% endif %}
      {% if let Some(kind) = instance.pending %}<span class="badge waiting">not {{ kind.short_name() }} in your receiver</span>{% endif %}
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
        <a href="{{ self::session_token_path(instance.id) }}">Session token for a fragment</a>
        {% let sign_in_path = console.sign_in_path(instance.id) %}
        {% if console.frontend.is_given %}
        · <a class="sign-in" href="{{ sign_in_path }}" target="_blank">Sign in to the extension</a>
        {% else %}
        <details class="note"><summary>If your extension also has pages of its own</summary>
          Name them with <code>--frontend-url</code>. Until then,
          <a class="sign-in" href="{{ sign_in_path }}" target="_blank">the sign-in link</a> leads to
          <code>{{ console.frontend.url }}</code>. It fails if the extension has only a fragment.
        </details>
        {% endif %}
      </dd>
    </dl>
    <form method="post" action="/local/change#{{ card.anchor }}" class="fields" autocomplete="off">
      <input type="hidden" name="instance" value="{{ instance.id }}">
      <label class="wide">Scopes <input name="scopes" value="{{ card.inputs.scopes }}"></label>
      <label>Variant <input name="variant" value="{{ card.inputs.variant }}"></label>
      <button class="change">Update</button>
    </form>
    <form method="post" action="/local/role#{{ card.anchor }}" class="fields" autocomplete="off">
      <input type="hidden" name="instance" value="{{ instance.id }}">
      <label class="wide">Your role in this {{ instance.context_kind }} <select name="role">
        {% for role in self::roles_in(instance.context_kind) %}
        <option{% if instance.role.as_deref() == Some(role) %} selected{% endif %}>{{ role }}</option>
        {% endfor %}
        <option value=""{% if instance.role.is_none() %} selected{% endif %}>not a member</option>
      </select></label>
      <button class="role">Set role</button>
    </form>
    <div class="actions">
      {% if instance.is_enabled %}{{ button("disable", instance.id, card.anchor, "Disable") }}
      {% else %}{{ button("enable", instance.id, card.anchor, "Enable") }}{% endif %}
      {{ button("rotate", instance.id, card.anchor, "Rotate secret") }}
      {{ button("lose-reply", instance.id, card.anchor, "Lose next reply") }}
      {{ button("remove", instance.id, self.anchor_after(loop.index0), "Remove") }}
    </div>
  </article>
  {% else %}
  <p class="note">No instance is installed.</p>
  {% endfor %}

  <h2>Add an instance</h2>
  <form method="post" action="/local/add#add" class="fields card" id="add" autocomplete="off">
    {{ refusal(add.alert) }}
    <label>Instance ID <input name="instance" value="{{ add.instance }}" placeholder="random"></label>
    <label>Add to <select name="context">
      <option>project</option><option{% if add.context == "customer" %} selected{% endif %}>customer</option>
    </select></label>
    <label>Project or customer ID <input name="contextId" value="{{ add.context_id }}" placeholder="random"></label>
    <label class="wide">Scopes <input name="scopes" value="{{ add.scopes }}"></label>
    <label>Variant <input name="variant" value="{{ add.variant }}"></label>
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
    {% else %}
    <li class="note">None in this run.</li>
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
pub struct Page<'a> {
    pub console: &'a Console,
    /// Why a form was refused that is no longer on the page.
    pub alert: Option<String>,
    pub cards: Vec<Card>,
    pub add: Inputs,
    pub deliveries: Vec<DeliveryRow>,
}

impl Page<'_> {
    /// The anchor of what moves up when the card at `index` is removed.
    fn anchor_after(&self, index: &usize) -> &str {
        self.cards.get(index + 1).map_or("add", |next| &next.anchor)
    }
}
