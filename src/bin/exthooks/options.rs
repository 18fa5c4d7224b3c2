use std::net::{IpAddr, SocketAddr};

use clap::{Args, builder::NonEmptyStringValueParser};
use exthooks::{
    BoxError,
    testing::{Draft, LocalStudio},
};
use reqwest::Url;

use crate::{loopback::is_loopback, random};

/// The receiver, and the API that it fetches keys from.
#[derive(Args)]
pub struct Target {
    /// The receiver's webhook URL; it may have mStudio's placeholders
    pub url: String,
    /// The extension ID that the receiver expects
    #[arg(long, value_name = "ID", value_parser = NonEmptyStringValueParser::new())]
    pub extension_id: String,
    /// The port to serve the API on; set the receiver's API URL to `http://127.0.0.1:PORT`
    #[arg(long, value_name = "PORT")]
    api_port: u16,
    /// The address to serve the API on, for a receiver in a container
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    api_host: IpAddr,
    /// The contributor ID, if the receiver checks it
    #[arg(long, value_name = "ID")]
    pub contributor_id: Option<String>,
    /// Allow a URL that is not on this machine; use it for your own receivers only
    #[arg(long)]
    allow_remote: bool,
}

impl Target {
    pub async fn start_studio(&self) -> Result<LocalStudio, BoxError> {
        let url = Url::parse(&self.url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or("the URL must look like http://127.0.0.1:3000/webhooks")?;
        if !(self.allow_remote || is_loopback(&url)) {
            let host = url.host_str().unwrap_or_default();
            return Err(
                format!("{host} is not this machine: pass --allow-remote if the receiver is yours").into()
            );
        }
        let address = SocketAddr::new(self.api_host, self.api_port);
        let started = LocalStudio::start_at(self.extension_id.trim(), address).await;
        Ok(started.map_err(|error| format!("cannot serve the API on {address} (--api-port): {error}"))?)
    }

    pub fn address(&self, draft: Draft) -> Draft {
        self.contributor_id.iter().fold(draft, |draft, id| draft.contributor_id(id))
    }
}

/// What the instance is like.
#[derive(Args)]
pub struct InstanceOptions {
    /// The instance ID
    #[arg(long = "instance", value_name = "ID", default_value_t = random::id(), hide_default_value = true)]
    pub id: String,
    /// What the extension is added to
    #[arg(long, value_name = "KIND", default_value = "project")]
    context: String,
    /// The project's or customer's ID
    #[arg(long, value_name = "ID", default_value_t = random::id(), hide_default_value = true)]
    context_id: String,
    /// The consented scopes, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "project:read")]
    scopes: Vec<String>,
    /// The price variant
    #[arg(long, value_name = "KEY")]
    variant: Option<String>,
}

impl InstanceOptions {
    /// Sets what every kind of event has.
    pub fn identify(&self, draft: Draft) -> Draft {
        self.variant
            .iter()
            .fold(draft.context(&self.context, &self.context_id), |draft, key| draft.variant_key(key))
    }

    pub fn describe(&self, draft: Draft) -> Draft {
        self.identify(draft)
            .scopes(self.scopes.iter().map(|scope| scope.trim()).filter(|scope| !scope.is_empty()))
    }
}
