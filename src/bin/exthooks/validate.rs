use std::path::PathBuf;

use clap::Args;
use exthooks::kiket::config::inspect;
use serde_json::{Value, json};

use crate::output::Output;

/// Check manifests and agent definitions, and print what was read
#[derive(Args)]
#[command(after_help = "No environment variable needs to be set, and secret values are hidden.
Keys that exthooks does not interpret are listed under `other`.

Example:
  exthooks kiket validate .kiket/manifest.yaml agents/*.yaml")]
pub struct Validate {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Validate {
    pub fn run(self, output: Output) -> bool {
        let mut passed = true;
        for path in &self.files {
            let file = path.display().to_string();
            match inspect(path) {
                Ok(read) => {
                    let mut lines = vec![format!("{file}: ok")];
                    flatten("", &read, &mut lines);
                    output.record(&lines.join("\n"), json!({ "file": file, "ok": true, "read": read }));
                }
                Err(error) => {
                    let json = json!({ "file": file, "ok": false, "line": error.line(), "key": error.key(), "error": error.to_string() });
                    output.failure(&error.to_string(), json);
                    passed = false;
                }
            }
        }
        passed
    }
}

/// One `key = value` line for everything that is set.
fn flatten(key: &str, value: &Value, lines: &mut Vec<String>) {
    match value {
        Value::Null => {}
        Value::Object(fields) => fields
            .iter()
            .for_each(|(name, value)| flatten(&format!("{key}.{}", name.escape_debug()), value, lines)),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(index, item)| flatten(&format!("{key}[{index}]"), item, lines)),
        scalar => lines.push(format!("  {} = {scalar}", key.trim_start_matches('.'))),
    }
}
