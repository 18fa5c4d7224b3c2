//! Takes a server's URL apart, as plain text.
//!
//! sqlx ignores options that it does not know on MySQL, even those that ask for TLS, and logs their
//! values on PostgreSQL. So it gets only options that it knows, in its own spelling.

use percent_encoding::percent_decode_str;

/// From the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tls {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// Options that name a file for TLS: every spelling, and the one that both sqlx drivers know.
const TLS_FILES: [(&[&str], &str); 3] = [
    (&["sslca", "sslrootcert", "tlsca", "serversslcert"], "ssl-ca"),
    (&["sslcert", "tlscert"], "ssl-cert"),
    (&["sslkey", "tlskey"], "ssl-key"),
];

/// Files that sqlx cannot use. They still show that TLS is wanted.
const OTHER_TLS_FILES: [&str; 4] = ["sslidentity", "sslcapath", "sslpfx", "trustcertificatekeystoreurl"];
const TLS_SWITCHES: [&str; 9] =
    ["ssl", "tls", "usessl", "usetls", "requiressl", "requiretls", "sslenabled", "encrypt", "sslaccept"];
/// Ways of using TLS that sqlx lacks. To insist on one is to ask for TLS, and to decline it says nothing.
const TLS_EXTRAS: [&str; 2] = ["channelbinding", "sslnegotiation"];
const VERIFY_SWITCHES: [&str; 8] = [
    "sslverify",
    "sslverifycert",
    "sslverifyidentity",
    "sslverifyservercert",
    "sslrejectunauthorized",
    "rejectunauthorized",
    "verifyidentity",
    "verifyservercertificate",
];

pub struct ServerUrl {
    /// Up to the query.
    base: String,
    options: Vec<(String, String)>,
}

impl ServerUrl {
    pub fn parse(url: &str) -> Self {
        let url = url.split('#').next().unwrap_or_default().replace(['\t', '\r', '\n'], "");
        let (base, query) = url.split_once('?').unwrap_or((&url, ""));
        Self {
            base: base.to_owned(),
            options: form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
        }
    }

    /// libpq allows a user or port without a host, which URL parsers refuse. They become options.
    #[allow(dead_code, reason = "only PostgreSQL has this form")]
    pub fn allowing_no_host(mut self) -> Self {
        let Some((scheme, rest)) = self.base.split_once("://") else { return self };
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, address) = authority.rsplit_once('@').unwrap_or(("", authority));
        let Some(port) = address.strip_prefix(':').or(address.is_empty().then_some("")) else { return self };
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let moved = [("user", user), ("password", password), ("port", port)].map(|(name, value)| {
            (name.to_owned(), percent_decode_str(value).decode_utf8_lossy().into_owned())
        });
        self.options.splice(..0, moved.into_iter().filter(|(_, value)| !value.is_empty()));
        self.base = format!("{scheme}:///{path}");
        self
    }

    /// Whether it lists hosts with commas, for the client to choose from.
    pub fn lists_hosts(&self) -> bool {
        let rest = self.base.split_once("://").map_or("", |(_, rest)| rest);
        let after_login = rest.rsplit('@').next().unwrap_or_default();
        let address = after_login.split('/').next().unwrap_or_default();
        // A `?` in a password that is not percent-encoded makes its first part look like the address.
        let is_cut_short = self.options.iter().any(|(name, _)| name.contains('@'));
        let is_a_list = |(name, value): &(String, String)| {
            let separator = if value.starts_with('/') { ",/" } else { "," };
            ["host", "hostaddr", "port"].contains(&name.as_str()) && value.contains(separator)
        };
        (address.contains(',') && !is_cut_short) || self.options.iter().any(is_a_list)
    }

    /// Whether it has the option `host` more than once, which is another way to list them.
    pub fn repeats_host(&self) -> bool {
        self.options.iter().filter(|(name, _)| name == "host").count() > 1
    }

    /// Removes every option of this name, and returns the last one's value.
    pub fn take(&mut self, name: &str) -> Option<String> {
        self.options.extract_if(.., |(given, _)| plain(given) == plain(name)).last().map(|(_, value)| value)
    }

    /// Removes the options that say whether to use TLS, and returns the strongest that any asks for.
    ///
    /// `Err` is the name of such an option whose value is not understood.
    pub fn take_tls(&mut self, default: Tls) -> Result<Tls, String> {
        // A mode or switch says whether to use TLS. Other options only imply it, and yield to an "off".
        let (mut mode, mut switch, mut verify, mut names_a_file) = (None, None, None, false);
        for (name, value) in std::mem::take(&mut self.options) {
            let (key, word) = (plain(&name), plain(&value));
            let (slot, asked) = match key.as_str() {
                "sslmode" | "tlsmode" => (&mut mode, tls_word(&word)),
                // Node's clients use TLS wherever there is an `ssl` object, whatever it holds.
                "sslrejectunauthorized" if word == "false" => (&mut switch, Some(Tls::Require)),
                "sslrootcert" if word == "system" => (&mut switch, Some(Tls::VerifyFull)),
                key if TLS_EXTRAS.contains(&key) => match tls_word(&word) {
                    Some(asked) if asked < Tls::Require => continue,
                    asked => {
                        self.options.push((name.clone(), word));
                        (&mut switch, asked)
                    }
                },
                key if TLS_SWITCHES.contains(&key) => (&mut switch, tls_word(&word)),
                key if VERIFY_SWITCHES.contains(&key) => (&mut verify, tls_word(&word)),
                key => {
                    let file = TLS_FILES.iter().find(|(spellings, _)| spellings.contains(&key));
                    names_a_file |= !value.is_empty() && (file.is_some() || OTHER_TLS_FILES.contains(&key));
                    if file.is_none() || !value.is_empty() {
                        self.options.push((file.map_or(name, |(_, known)| (*known).to_owned()), value));
                    }
                    continue;
                }
            };
            *slot = (*slot).max(Some(asked.ok_or(name)?));
        }
        let is_off = mode.max(switch) == Some(Tls::Disable);
        let implied = match verify {
            _ if is_off => Tls::Disable,
            Some(verify) if verify >= Tls::Require => Tls::VerifyFull,
            _ if names_a_file && mode.is_none() => Tls::Require,
            _ => Tls::Disable,
        };
        Ok(mode.unwrap_or(default).max(switch.unwrap_or(Tls::Disable)).max(implied))
    }

    /// Each option that names a certificate or key, with its value, once [`take_tls`](Self::take_tls) has run.
    pub fn tls_files(&self) -> impl Iterator<Item = &(String, String)> {
        self.options.iter().filter(|(name, _)| is_tls_file(name))
    }

    /// The URL with only the options that sqlx knows, and the names of the others.
    pub fn for_sqlx(&self, is_known: fn(&str) -> bool) -> (String, Vec<&str>) {
        let (known, unknown): (Vec<_>, Vec<_>) =
            self.options.iter().partition(|(name, _)| is_known(name) || is_tls_file(name));
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(known).finish();
        // A `?` or `&` in a password that is not percent-encoded turns the rest of it into a name.
        let is_a_name = |name: &str, value: &str| {
            !value.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        };
        let names =
            unknown.iter().map(|(name, value)| if is_a_name(name, value) { name } else { "(malformed)" });
        (format!("{}?{query}", self.base), names.collect())
    }
}

fn is_tls_file(name: &str) -> bool {
    TLS_FILES.iter().any(|(_, known)| *known == name)
}

/// Clients write `sslMode`, `ssl-mode` and `ssl_mode` for the same thing.
fn plain(text: &str) -> String {
    text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The values that the common clients of both servers use, JSON among them.
fn tls_word(word: &str) -> Option<Tls> {
    Some(match word {
        "disable" | "disabled" | "false" | "0" | "no" | "off" | "none" | "postgres" => Tls::Disable,
        "allow" => Tls::Allow,
        "prefer" | "preferred" => Tls::Prefer,
        ""
        | "require"
        | "required"
        | "true"
        | "1"
        | "yes"
        | "on"
        | "direct"
        | "trust"
        | "skipverify"
        | "noverify"
        | "acceptinvalidcerts"
        | "rejectunauthorizedfalse" => Tls::Require,
        "verifyca" => Tls::VerifyCa,
        "verifyfull" | "verifyidentity" | "strict" | "rejectunauthorizedtrue" => Tls::VerifyFull,
        _ => return None,
    })
}
