use std::{
    collections::BTreeMap,
    env::{self, VarError},
    path::{Path, PathBuf},
    time::Duration,
};

use chrono::Utc;
use clap::Args;
use exthooks::{
    BoxError, Request,
    testing::{controls, kiket::Signer},
};
use serde_json::{Value, json, value::RawValue};

use crate::{
    Verdict,
    json_file::{self, Expected},
    options::ReceiverUrl,
    output::Output,
};

const SECRET_VARIABLE: &str = "KIKET_WEBHOOK_SECRET";
const SIGNATURE_HEADER: &str = "x-kiket-signature";
const VERSION_HEADER: &str = "x-kiket-event-version";
/// The longest time-out that a published manifest sets.
const INVOCATION_WAIT: Duration = Duration::from_secs(60);
/// As long as Kiket waits.
const SUBSCRIPTION_WAIT: Duration = Duration::from_secs(10);

/// An object whose values stay as they were written, so that no number is rounded.
type Fields<'a> = BTreeMap<String, &'a RawValue>;

/// Sign one delivery with KIKET_WEBHOOK_SECRET, send it, and print the reply
#[derive(Args)]
#[command(
    after_help = "The payload is a JSON object. Its fields go to the top level of an invocation, or below `data`
in a subscription's delivery. A file that has an `event` field is a whole body, and is sent as it is.
That field must name the event that you send. The file may have 4 MiB of plain JSON, in UTF-8 or UTF-16.

An invocation has no runtime token. The command waits up to 60 seconds for its reply, and up to 10 seconds
for a subscription's. The exit status is 1 for anything but a 2xx.

Examples:
  export KIKET_WEBHOOK_SECRET=my-secret
  exthooks kiket send workflow.before_transition http://127.0.0.1:3000/webhooks --payload transition.json
  exthooks kiket send issue.created http://127.0.0.1:3000/webhooks --subscription"
)]
pub struct Send {
    /// The event's name, such as issue.created
    #[arg(value_parser = one_word)]
    event: String,
    #[command(flatten)]
    receiver: ReceiverUrl,
    /// A JSON file with the event's fields
    #[arg(long, value_name = "FILE")]
    payload: Option<PathBuf>,
    /// Send a webhook subscription's delivery in place of an invocation
    #[arg(long)]
    subscription: bool,
    /// The version of an invocation's event
    #[arg(long, value_name = "VERSION", default_value = "v1", value_parser = one_word, conflicts_with = "subscription")]
    event_version: String,
    /// Sign the current time too, for a receiver that expects X-Kiket-Timestamp
    #[arg(long)]
    timestamp: bool,
}

impl Send {
    pub async fn run(self, output: Output) -> Verdict {
        self.receiver.check()?;
        let request = self.signed_request()?;
        let wait = if self.subscription { SUBSCRIPTION_WAIT } else { INVOCATION_WAIT };
        let (url, event) = (&self.receiver.url, &self.event);
        let answer = controls::call(url, &request, wait).await;
        let (status, reply) = answer.map_err(|cause| format!("no answer from the receiver: {cause}"))?;

        let ok = (200..300).contains(&status);
        output.record(
            format!("{event}  {status}  {}\n{reply}", if ok { "ok" } else { "FAILED" }).trim_end(),
            json!({ "event": event, "status": status, "ok": ok, "detail": reply }),
        );
        if status == 401 {
            output.for_people(&format!("hint: does the receiver have the same {SECRET_VARIABLE}? This command sends no runtime token."));
        }
        Ok(ok)
    }

    fn signed_request(&self) -> Result<Request, BoxError> {
        let mut signer = Signer::new(secret()?);
        if self.timestamp {
            signer = signer.with_timestamp(Utc::now());
        }
        let blank = match self.subscription {
            true => signer.subscription(&self.event, json!({})).sign().without_header(VERSION_HEADER),
            false => signer.invocation(&self.event, json!({})).version(&self.event_version).sign(),
        };
        let Some(path) = &self.payload else { return Ok(blank) };

        // The signer would take the payload too, but it drops nulls and reads numbers as floats.
        let body =
            self.body_with(path, blank.body()).map_err(|problem| format!("{}: {problem}", path.display()))?;
        let signed = signer.sign("/", body.clone());
        let prefix = if self.subscription { "sha256=" } else { "" };
        let signature = [prefix, signed.header(SIGNATURE_HEADER).unwrap_or_default()].concat();
        Ok(blank.with_body(body).with_header(SIGNATURE_HEADER, signature))
    }

    /// Puts the payload at `path` into the body of a delivery that has none.
    fn body_with(&self, path: &Path, blank_body: &[u8]) -> Result<String, BoxError> {
        let expected = Expected {
            opening: '{',
            name: "object",
            example: r#"{"issue": {"title": "Hello"}}"#,
            max_mebibytes: json_file::MAX_MEBIBYTES,
        };
        let text = json_file::read(path, &expected)?;
        let payload: Fields =
            serde_json::from_str(&text).map_err(|error| format!("is not valid JSON: {error}"))?;
        if let Some(event) = payload.get("event") {
            if !serde_json::from_str::<Value>(event.get()).is_ok_and(|event| event == self.event) {
                return Err(format!(
                    "its `event` is not {}: send that event, or remove the field",
                    self.event
                )
                .into());
            }
            return Ok(text);
        }
        let mut body: Fields = serde_json::from_slice(blank_body)?;
        if self.subscription {
            body.insert("data".to_owned(), serde_json::from_str(&text)?);
        } else {
            body.extend(payload);
        }
        Ok(serde_json::to_string(&body)?)
    }
}

/// Not trimmed, since a receiver takes white space as part of the secret.
fn secret() -> Result<String, String> {
    match env::var(SECRET_VARIABLE) {
        Ok(secret) if !secret.trim().is_empty() => Ok(secret),
        Err(VarError::NotUnicode(_)) => Err(format!("{SECRET_VARIABLE} is not valid text")),
        _ => Err(format!("set {SECRET_VARIABLE} to the secret that the receiver has")),
    }
}

/// The text goes into a header.
fn one_word(text: &str) -> Result<String, &'static str> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err("it must be ASCII text without spaces");
    }
    Ok(text.to_owned())
}
