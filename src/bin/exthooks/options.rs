//! The options that several subcommands share.

use std::{
    io,
    net::{IpAddr, SocketAddr},
};

use clap::{Args, builder::NonEmptyStringValueParser};
use reqwest::Url;
use serde::{Deserialize, Serialize};

use crate::loopback::{is_below_localhost, is_loopback};

pub fn is_this_machine(url: &Url) -> bool {
    is_loopback(url) || is_below_localhost(url)
}

/// The URL that deliveries go to.
#[derive(Args)]
pub struct ReceiverUrl {
    /// The receiver's webhook URL
    pub url: String,
    /// Allow a URL that is not on this machine; use it for your own receivers only
    #[arg(long)]
    allow_remote: bool,
}

impl ReceiverUrl {
    pub fn check(&self) -> Result<Url, String> {
        let url = Url::parse(&self.url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or("the URL must look like http://127.0.0.1:3000/webhooks")?;
        if !(self.allow_remote || is_this_machine(&url)) {
            let host = url.host_str().unwrap_or_default();
            return Err(format!("{host} is not this machine: pass --allow-remote if the receiver is yours"));
        }
        Ok(url)
    }
}

/// The receiver, and the API that it fetches keys from.
#[derive(Args)]
#[command(mut_arg("url", |url| url.help("The receiver's webhook URL; it may have mStudio's placeholders")))]
pub struct Target {
    #[command(flatten)]
    pub receiver: ReceiverUrl,
    /// The extension ID that the receiver expects
    #[arg(long, value_name = "ID", value_parser = NonEmptyStringValueParser::new())]
    extension_id: String,
    /// The port to serve the API on; set the receiver's API URL to `http://127.0.0.1:PORT`
    #[arg(long, value_name = "PORT")]
    api_port: u16,
    /// The address to serve the API on, for a receiver in a container
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    api_host: IpAddr,
    /// The contributor ID, if the receiver checks it
    #[arg(long, value_name = "ID")]
    pub contributor_id: Option<String>,
}

impl Target {
    pub fn extension_id(&self) -> &str {
        self.extension_id.trim()
    }

    pub fn api_address(&self) -> SocketAddr {
        SocketAddr::new(self.api_host, self.api_port)
    }

    pub fn cannot_serve(&self, error: &io::Error) -> String {
        let remedy = match error.kind() {
            io::ErrorKind::AddrInUse => ". Stop the program that has the port, or choose another",
            _ => "",
        };
        format!("cannot serve the API on {} (--api-port): {error}{remedy}", self.api_address())
    }
}

/// What the instance is like. What is left out stays as it is, or gets its default in a new instance.
#[derive(Args, Clone, Default, Deserialize, Serialize)]
pub struct InstanceOptions {
    /// The instance ID [default: a random one]
    #[arg(long = "instance", value_name = "ID")]
    pub id: Option<String>,
    /// What the extension is added to: project or customer [default: project]
    #[arg(long, value_name = "KIND")]
    pub context: Option<String>,
    /// The project's or customer's ID [default: a random one]
    #[arg(long, value_name = "ID")]
    pub context_id: Option<String>,
    /// The consented scopes, separated by commas [default: project:read]
    #[arg(long, value_delimiter = ',')]
    pub scopes: Option<Vec<String>>,
    /// The price variant
    #[arg(long, value_name = "KEY")]
    pub variant: Option<String>,
}
