use std::path::PathBuf;

use clap::Args;
use exthooks::kiket::config::inspect;
use serde_json::{Value, json};

use crate::output::Output;

/// Every line repeats its whole key, so below a longer one a small file could fill hundreds of megabytes.
const LONGEST_REPEATED_KEY: usize = 200;

/// Check manifests and agent definitions, and print what was read
#[derive(Args)]
#[command(after_help = "No environment variable needs to be set, and secret values are hidden.
Keys that exthooks does not interpret are listed under `other`.
An error names the file, the line and the key, and quotes no value.
Where the path to a value is over 200 bytes long, all that is below it is printed as one line of JSON.

A secret under an innocent name, or in a URL's path, is printed. The crate's reference for
`kiket::config::inspect` lists what is hidden, and says how the two kinds of file are told apart.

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
                Ok(read) if output.is_json() => {
                    let mut record = json!({ "file": file, "ok": true });
                    record["read"] = read;
                    output.record("", record);
                }
                Ok(read) => {
                    output.for_people(&format!("{file}: ok"));
                    print_lines("", &read, output);
                }
                Err(error) => {
                    let record = json!({
                        "file": file,
                        "ok": false,
                        "line": error.line(),
                        "key": error.key(),
                        "error": error.to_string(),
                    });
                    output.failure(&error.to_string(), record);
                    passed = false;
                }
            }
        }
        passed
    }
}

/// One `key = value` line for everything that is set. What is below a long key goes on one line, as JSON.
fn print_lines(key: &str, value: &Value, output: Output) {
    let is_short = key.len() <= LONGEST_REPEATED_KEY;
    match value {
        Value::Null => {}
        Value::Object(fields) if is_short => {
            for (name, value) in fields {
                print_lines(&format!("{key}.{}", name.escape_debug()), value, output);
            }
        }
        Value::Array(items) if is_short => {
            for (index, item) in items.iter().enumerate() {
                print_lines(&format!("{key}[{index}]"), item, output);
            }
        }
        _ => output.for_people(&format!("  {} = {value}", key.trim_start_matches('.'))),
    }
}
