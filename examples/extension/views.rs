//! The HTML. askama escapes every value that is not marked `safe`.

use askama::Template;
use exthooks::frontend::SignInError;
use serde::Serialize;

pub const MAX_NOTE_CHARS: usize = 500;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<style>
  body { font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 3rem auto; padding: 0 1rem }
  form { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem; margin: 1.5rem 0 }
  input, button { font: inherit; padding: .3rem .7rem }
  input { flex: 1 }
  p::first-letter { text-transform: uppercase }
  footer { border-top: 1px solid #ccc; color: #555; font-size: .9rem }
</style>"#;

/// What the page shows, and the fragment gets as JSON.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Facts {
    pub name: String,
    pub user_id: String,
    pub variant: Option<String>,
    pub seats_taken: usize,
    pub seats: u32,
    pub note: String,
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{{ self::HEAD|safe }}
<title>Seats: {{ facts.name }}</title>
<h1>{{ facts.name }}</h1>
{% if let Some(variant) = facts.variant %}<p>Variant: {{ variant }}</p>{% endif %}
<p>Seats taken: {{ facts.seats_taken }} of {{ facts.seats }}</p>
<form method="post" action="{{ note_action }}">
  <label for="note">Note</label>
  <input type="text" id="note" name="note" value="{{ facts.note }}" maxlength="{{ self::MAX_NOTE_CHARS }}">
  <button>Save</button>
</form>
<footer>
  <form method="post" action="{{ sign_out_action }}">Signed in as {{ facts.user_id }} <button>Sign out</button></form>
</footer>"#
)]
pub struct SeatsPage {
    pub facts: Facts,
    pub note_action: String,
    pub sign_out_action: String,
}

#[derive(Template)]
#[template(
    ext = "html",
    source = "{{ self::HEAD|safe }}<title>{{ title }}</title><h1>{{ title }}</h1><p>{{ text }}</p>"
)]
struct MessagePage<'a> {
    title: &'a str,
    text: &'a str,
}

pub fn message_page(title: &str, text: &str) -> String {
    MessagePage { title, text }.to_string()
}

pub fn error_page(error: &SignInError) -> String {
    let title = match error.status() {
        400 => "Not saved",
        401 => "Please sign in",
        403 => "No access",
        409 => "Almost ready",
        _ => "Something went wrong",
    };
    message_page(title, &error.to_string())
}
