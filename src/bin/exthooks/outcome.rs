//! How an order went, and what to try if it went badly.

use exthooks::testing::{
    Attempt, LocalStudio, Report,
    controls::{self, Silence},
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    order::Event,
    output::{Output, describe_status, shorten},
};

/// `serve` sends this to `send`, which may be of another version. So a new field has a default.
#[derive(Deserialize, Serialize)]
pub struct Outcome {
    event: Event,
    instance_id: String,
    /// The status and the body of each answer, or else why there was none.
    pub attempts: Vec<(Option<u16>, String)>,
    #[serde(default)]
    is_aborted: bool,
    hint: Option<String>,
}

impl Outcome {
    pub fn new(event: Event, instance_id: String, report: &Report, studio: &LocalStudio) -> Self {
        let attempts =
            report.attempts().iter().map(|attempt| (attempt.status(), attempt.detail().to_owned()));
        let is_aborted = controls::was_aborted(report);
        let hint = report.attempts().last().filter(|_| !is_aborted).and_then(|last| hint_for(last, studio));
        Self { event, instance_id, attempts: attempts.collect(), is_aborted, hint }
    }

    pub fn is_acknowledged(&self) -> bool {
        matches!(self.attempts.last(), Some((Some(200..300), _)))
    }

    pub fn print(&self, output: Output) {
        let (event, instance) = (self.event.name(), &self.instance_id);
        for (number, (status, detail)) in (1..).zip(&self.attempts) {
            let ok = matches!(status, Some(200..300));
            let verdict = if ok { "ok".to_owned() } else { format!("FAILED (attempt {number})") };
            output.record(
                &format!("{event:<8} {instance}  {}  {verdict}  {}", describe_status(*status), shorten(detail)),
                json!({ "event": event, "instance": instance, "attempt": number, "status": status, "ok": ok, "detail": detail }),
            );
        }
        let aborted = format!("{event:<8} {instance}  aborted by a removal");
        if self.attempts.is_empty() {
            output.record(
                &aborted,
                json!({ "event": event, "instance": instance, "ok": false, "aborted": true }),
            );
        } else if self.is_aborted {
            output.for_people(&aborted);
        }
        if let Some(hint) = &self.hint {
            output.for_people(&format!("hint: {hint}"));
        }
    }
}

/// The likely cause of a failure, or of a 2xx that changed nothing.
pub fn hint_for(attempt: &Attempt, studio: &LocalStudio) -> Option<String> {
    if attempt.is_acknowledged() {
        let reason = controls::ignored_because(attempt)?;
        return Some(format!("the receiver ignored this delivery: {}", shorten(&reason)));
    }
    if attempt.status().is_some() {
        let never_asked = studio.calls("public-keys") == 0;
        return never_asked
            .then(|| format!("the receiver never asked for the key. Is {} its API URL?", studio.url()));
    }
    let hint = match controls::silence(attempt)? {
        Silence::NothingListens => "nothing listens at the receiver's address. Is it running?",
        Silence::TimedOut => "the receiver did not answer within 6 seconds. Is it at a breakpoint?",
        Silence::UntrustedCertificate => {
            "the receiver's certificate was refused. It must be valid for the URL's host, and come from \
             an authority that this system trusts. On Linux, SSL_CERT_FILE can name one"
        }
        Silence::NoTls => {
            "the TLS handshake failed. If the receiver speaks plain HTTP, begin its URL with http://"
        }
    };
    Some(hint.to_owned())
}
