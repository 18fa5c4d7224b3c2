//! Judges by a name whether its value is a secret.

use serde_json::Value;

/// These count anywhere in a name, since not every name marks where its words end.
const SECRET_PARTS: &str = "secret token password passwd passphrase authorization credential apikey privatekey \
    accesskey signingkey encryptionkey masterkey licensekey hmackey authkey sshkey appkey accountkey \
    subscriptionkey";
/// These are parts of too many other words, and count only as a name's last one.
const SECRET_ENDINGS: &str = "pass pwd";
const INNOCENT_PARTS: [&str; 3] = ["tokeniz", "tokenis", "secretar"];
/// A name that ends in one of these describes a secret and does not hold it.
const DESCRIPTIVE_ENDINGS: &str = "title description label message placeholder hint icon name type scope scopes \
    pattern length min max endpoint help_url token_url token_uri authorization_url ttl lifetime expiry timeout";
/// These list the names of secrets, or whole declarations with their defaults.
const LIST_ENDINGS: &str = "collect fields secret_keys";
/// A number under a name with one of these words is an amount, as in `maxTokens` and `token_limit`.
const AMOUNT_WORDS: &str = "tokens max min maximum minimum limit limits count budget quota size total usage per \
    threshold window interval expires expiration age attempts retries ms seconds minutes hours days";

/// How much is hidden under a name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Secrecy {
    Nothing,
    AllButNumbers,
    All,
}

impl Secrecy {
    pub(super) fn of(name: &str) -> Self {
        let name = snake_case(name);
        let mut letters = name.replace('_', "");
        for part in INNOCENT_PARTS {
            letters = letters.replace(part, "_");
        }
        let has_secret_part = SECRET_PARTS.split(' ').any(|part| letters.contains(part));
        let looks_secret = has_secret_part || ends_in(&name, SECRET_ENDINGS);
        if !looks_secret || ends_in(&name, DESCRIPTIVE_ENDINGS) {
            return Self::Nothing;
        }
        let is_amount = name.split('_').any(|word| AMOUNT_WORDS.split(' ').any(|amount| amount == word));
        if is_amount { Self::AllButNumbers } else { Self::All }
    }

    pub(super) fn hides(self, value: &Value) -> bool {
        match (self, value) {
            (Self::Nothing, _) | (_, Value::Null | Value::Bool(_)) => false,
            (_, Value::String(text)) => self.hides_text(text),
            (_, other) => self.hides_text(&other.to_string()),
        }
    }

    pub(super) fn hides_text(self, text: &str) -> bool {
        // A number with more digits is hardly an amount.
        let is_amount = text.len() <= 10 && text.parse::<f64>().is_ok();
        match self {
            Self::Nothing => false,
            Self::AllButNumbers => !is_amount,
            Self::All => true,
        }
    }
}

/// Whether a single value under this name is shown even inside a secret part, as a title is.
pub(super) fn is_descriptive(name: &str) -> bool {
    let name = snake_case(name);
    ends_in(&name, DESCRIPTIVE_ENDINGS) || ends_in(&name, LIST_ENDINGS)
}

fn ends_in(name: &str, endings: &str) -> bool {
    let mut starts = endings.split(' ').filter_map(|ending| name.strip_suffix(ending));
    starts.any(|start| start.is_empty() || start.ends_with('_'))
}

/// `maxTokens`, `MAX-TOKENS` and `max.tokens` all give `max_tokens`.
fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut follows_lower_case = false;
    for c in name.chars() {
        if c.is_uppercase() && follows_lower_case {
            snake.push('_');
        }
        snake.push(if c.is_alphanumeric() { c.to_ascii_lowercase() } else { '_' });
        follows_lower_case = c.is_lowercase();
    }
    snake
}
