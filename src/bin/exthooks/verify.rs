use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use clap::Args;
use exthooks::{
    BoxError, Chain, Delivery, Handler, Next, Outcome, Request,
    keys::{ApiKeys, FixedKeys, KeyProvider, PublicKey},
    steps::{CheckAge, CheckContributor, CheckExtension, CheckKind, CheckTarget, VerifySignature},
};
use serde_json::json;

use crate::{Verdict, capture, hints, output::Output};

const MAX_FILE_BYTES: u64 = 16 << 20;

/// Say which check a captured delivery fails, and why
#[derive(Args)]
#[command(after_help = "If the signature does not fit, it tries the usual accidents: an added newline,
another encoding, reformatting, or a viewer that shows \\u0026 as &.

Headers in JSON are an object, or a list of pairs or of {name, value}. They may stand under `headers` or
`request`. Each file may have up to 16 MiB.

Examples:
  exthooks verify --body body.json --headers headers.txt --extension-id my-extension
  exthooks verify --body body.json --key BASE64 -H 'X-Marketplace-Signature: …' \\
      -H 'X-Marketplace-Signature-Serial: …' -H 'X-Marketplace-Signature-Algorithm: Ed25519'")]
pub struct Verify {
    /// The body, byte for byte
    #[arg(long, value_name = "FILE")]
    body: PathBuf,
    /// The headers: lines with a colon or tab after the name, a curl command, or JSON
    #[arg(long, value_name = "FILE", required_unless_present = "header")]
    headers: Option<PathBuf>,
    /// One header
    #[arg(short = 'H', long, value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// The public key in base64; without it, the key is fetched from the API
    #[arg(long, value_name = "BASE64")]
    key: Option<PublicKey>,
    /// Where to fetch the key; by default, from mittwald
    #[arg(long, value_name = "URL", conflicts_with = "key")]
    api_url: Option<String>,
    /// Also check that it is for this extension
    #[arg(long, value_name = "ID")]
    extension_id: Option<String>,
    /// Also check that it is for this contributor
    #[arg(long, value_name = "ID")]
    contributor_id: Option<String>,
    /// Also check that it was sent to this URL template
    #[arg(long, value_name = "URL")]
    target_url: Option<String>,
    /// Also check that it is no older than this
    #[arg(long, value_name = "SECONDS")]
    max_age: Option<u64>,
}

impl Verify {
    pub async fn run(self, output: Output) -> Verdict {
        let request = Request::new("POST", "/", self.read_headers()?, read(&self.body)?);

        let slot: Arc<OnceLock<Delivery>> = Arc::default();
        let keys = Arc::new(WatchedKeys { keys: self.keys(&request)?, was_found: AtomicBool::new(false) });
        let signature = signature_step(keys.clone(), slot.clone());
        let outcome = signature.run(request.clone()).await;
        if outcome.as_ref().is_err_and(|rejection| !is_about_content(rejection.status())) {
            report(output, "signature", &outcome);
            if keys.was_found.load(Ordering::Relaxed) {
                explain(&signature, &request, output).await;
            }
            return Ok(false);
        }
        report(output, "signature", &Ok(().into()));
        report(output, "body", &outcome);
        let Some(delivery) = slot.get() else { return Ok(false) };

        let mut passed = true;
        for (name, check) in self.checks()? {
            passed &= report(output, name, &check.run(delivery.clone()).await);
        }
        let (kind, instance, extension) =
            (delivery.kind().to_string(), delivery.instance_id(), delivery.extension_id());
        let (made, dry_run) = (delivery.created_at().to_rfc3339(), delivery.is_dry_run());
        output.record(
            &format!("{kind} for instance {instance:?} of extension {extension:?}, made {made}{}", if dry_run { ", a dry run" } else { "" }),
            json!({ "ok": passed, "kind": kind, "instance": instance, "extension": extension, "createdAt": made, "dryRun": dry_run }),
        );
        Ok(passed)
    }

    fn read_headers(&self) -> Result<Vec<(String, String)>, String> {
        let mut headers = Vec::new();
        if let Some(path) = &self.headers {
            headers = capture::headers(&capture::decode(&read(path)?));
            if headers.is_empty() {
                let forms = "\"Name: value\" lines, a curl command or JSON";
                return Err(format!("found no headers in {}: it must hold {forms}", path.display()));
            }
        }
        for (number, option) in (1..).zip(&self.header) {
            match capture::headers(option) {
                found if found.is_empty() => {
                    return Err(format!("-H number {number} must look like \"Name: value\""));
                }
                found => headers.extend(found),
            }
        }
        Ok(headers)
    }

    fn keys(&self, request: &Request) -> Result<Arc<dyn KeyProvider>, BoxError> {
        let serial = request.header("x-marketplace-signature-serial").unwrap_or_default();
        Ok(match &self.key {
            Some(key) => Arc::new(FixedKeys::new(serial, key.clone())),
            None => Arc::new(ApiKeys::new(self.api_url.as_deref(), None)?),
        })
    }

    fn checks(&self) -> Result<Vec<(&'static str, Chain<Delivery>)>, BoxError> {
        fn named(
            name: &'static str,
            step: Option<impl Handler<Delivery>>,
        ) -> Option<(&'static str, Chain<Delivery>)> {
            Some((name, Chain::new().with(step?)))
        }
        let checks = [
            named("kind", Some(CheckKind::known())),
            named("extension", self.extension_id.as_deref().map(CheckExtension::new).transpose()?),
            named("contributor", self.contributor_id.as_deref().map(CheckContributor::new).transpose()?),
            named("target", self.target_url.as_ref().map(|url| CheckTarget::new([url])).transpose()?),
            named(
                "age",
                self.max_age.map(|seconds| CheckAge::new().with_max_age(Duration::from_secs(seconds))),
            ),
        ];
        Ok(checks.into_iter().flatten().collect())
    }
}

/// Notes whether a key was found. The signature step asks for it last, so a failure after that is the body's.
struct WatchedKeys {
    keys: Arc<dyn KeyProvider>,
    was_found: AtomicBool,
}

#[async_trait::async_trait]
impl KeyProvider for WatchedKeys {
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, BoxError> {
        let key = self.keys.key(serial).await?;
        self.was_found.store(key.is_some(), Ordering::Relaxed);
        Ok(key)
    }
}

/// Checks the signature, and puts the delivery that passed into `slot`.
fn signature_step(keys: impl KeyProvider, slot: Arc<OnceLock<Delivery>>) -> Chain<Request> {
    let keep =
        move |delivery: Delivery, next: Next<Delivery>| next.run(slot.get_or_init(|| delivery).clone());
    Chain::new().with(VerifySignature::new(keys, Chain::new().with(keep)))
}

/// The signature step also parses the body. These statuses mean that the signature held and parsing failed.
fn is_about_content(status: u16) -> bool {
    matches!(status, 400 | 422)
}

async fn explain(signature: &Chain<Request>, request: &Request, output: Output) {
    let mut hint = "no usual accident explains it: the content was changed, or the key or headers are another delivery's".to_owned();
    for (body, cause) in hints::earlier_forms(request.body()) {
        if signature
            .run(request.clone().with_body(body))
            .await
            .err()
            .is_none_or(|rejection| is_about_content(rejection.status()))
        {
            hint = format!("the signature fits this body, but for one thing: {cause}");
            break;
        }
    }
    output.record(&format!("hint: {hint}"), json!({ "hint": hint }));
}

fn report(output: Output, check: &str, outcome: &Outcome) -> bool {
    let why = outcome.as_ref().err().map(|rejection| match rejection.cause() {
        Some(cause) => format!("{}: {cause}", rejection.message()),
        None => rejection.message().to_owned(),
    });
    let result = why.as_ref().map_or("ok".to_owned(), |why| format!("FAILED: {why}"));
    output
        .record(&format!("{check:<12} {result}"), json!({ "check": check, "ok": why.is_none(), "why": why }));
    why.is_none()
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 > MAX_FILE_BYTES => Err(format!("{} is over 16 MiB", path.display())),
        Ok(_) => Ok(bytes),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
    }
}
