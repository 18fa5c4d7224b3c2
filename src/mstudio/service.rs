use crate::{outbound::Service, support::ConfigError};

const DEFAULT_API_URL: &str = "https://api.mittwald.de";

/// mStudio's API at `api_url`, or at mittwald's own address. Paths start with `v2`.
pub(super) fn api_service(
    api_url: Option<&str>,
    client: Option<reqwest::Client>,
) -> Result<Service, ConfigError> {
    let service = Service::new("api_url", api_url.unwrap_or(DEFAULT_API_URL), client)?;
    Ok(service.without_suffix("/v2").logging_refusals("mStudio"))
}
