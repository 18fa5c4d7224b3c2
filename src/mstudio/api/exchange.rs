//! Exchanges an instance's stored secrets for an access token.
//!
//! The newest stored secret is not always the valid one: mStudio keeps the old secret if it never
//! heard the 2xx for a rotation. So a refusal is followed by the storage's fallbacks.

use std::{sync::Arc, time::Duration};

use serde_json::json;
use tokio::time::{Instant, sleep, timeout};

use super::{AccessToken, ApiError, Audit};
use crate::{
    mstudio::{Instance, InstanceReader, MAX_FALLBACKS, access_token::OwnWrites, instance::in_time},
    outbound::{Service, client::Call},
    support::{BoxError, Secret, describe},
};

/// Shorter than a read, because callers are waiting for a token that has already been issued.
const REPORT_TIMEOUT: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Exchange {
    pub(super) service: Service,
    pub(super) instances: Arc<dyn InstanceReader>,
    pub(super) secret_wait: Duration,
    pub(super) writes: Arc<OwnWrites>,
}

/// The result of offering each of an instance's secrets once.
enum Round {
    Accepted {
        token: AccessToken,
        secret: Secret,
        is_fallback: bool,
    },
    Refused {
        had_fallbacks: bool,
        first_refusal: ApiError,
    },
    NoSecret,
    /// The stored secret got no token, and storage could not say whether there are others.
    FallbacksUnreadable(ApiError),
}

/// What a round has tried so far.
#[derive(Default)]
struct Offered {
    secrets: Vec<Secret>,
    first_refusal: Option<ApiError>,
}

impl Exchange {
    /// Tries for up to `secret_wait`, since a new secret takes a few seconds to become valid.
    pub(super) async fn token(&self, id: &str) -> Result<AccessToken, ApiError> {
        let (began, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            // Each round reads storage again, because a refusal may mean a rotation or a removal.
            let round = self.round(id).await?;
            let left = self.secret_wait.saturating_sub(began.elapsed());
            match round {
                Round::Accepted { token, secret, is_fallback } => {
                    if is_fallback {
                        tracing::warn!(target: "exthooks", instance = ?id, "mStudio accepts only a fallback secret: the last rotation failed, or is not in effect yet");
                    }
                    self.report_accepted(id, secret).await;
                    return Ok(token);
                }
                Round::NoSecret => return Err(ApiError::SecretRefused),
                _ if !left.is_zero() => sleep(pause.min(left)).await,
                Round::Refused { first_refusal, .. } => {
                    tracing::warn!(target: "exthooks", instance = ?id, cause = describe(&first_refusal), "mStudio accepts none of the instance's secrets");
                    return Err(ApiError::SecretRefused);
                }
                Round::FallbacksUnreadable(error) => return Err(error),
            }
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    pub(super) async fn audit(&self, id: &str) -> Result<Audit, ApiError> {
        let mut round = self.round(id).await;
        // A rotation can take effect between the try of the new secret and that of the old one.
        // Both are then refused though the instance is sound, which a second round shows.
        if matches!(round, Ok(Round::Refused { had_fallbacks: true, .. })) {
            round = self.round(id).await;
        }
        match round {
            Ok(Round::Accepted { is_fallback: false, .. }) => Ok(Audit::Accepted),
            Ok(Round::Accepted { is_fallback: true, .. }) => Ok(Audit::AcceptedByFallback),
            Ok(Round::Refused { .. }) => Ok(Audit::Refused),
            // mStudio's errors have a message. A bare 404 comes from a proxy or a wrong address.
            Err(ApiError::Status { status: 404, message, .. }) if !message.is_empty() => Ok(Audit::Refused),
            Ok(Round::NoSecret) => Ok(Audit::NoSecret),
            Err(ApiError::InstanceDisabled) => Ok(Audit::Disabled),
            Ok(Round::FallbacksUnreadable(error)) | Err(error) => Err(error),
        }
    }

    pub(super) async fn enabled_instance(&self, id: &str) -> Result<Instance, ApiError> {
        let instance = read(self.instances.read_instance(id)).await?.ok_or(ApiError::UnknownInstance)?;
        if instance.is_enabled() { Ok(instance) } else { Err(ApiError::InstanceDisabled) }
    }

    async fn round(&self, id: &str) -> Result<Round, ApiError> {
        let instance = self.enabled_instance(id).await?;
        let mut offered = Offered::default();
        if let Some(secret) = instance.secret
            && let Some(token) = self.offer(id, &secret, &mut offered).await?
        {
            return Ok(Round::Accepted { token, secret, is_fallback: false });
        }
        let fallbacks = match read(self.instances.fallback_secrets(id)).await {
            Ok(fallbacks) => fallbacks,
            Err(error) => return Ok(Round::FallbacksUnreadable(error)),
        };
        let count = fallbacks.len();
        for secret in fallbacks.into_iter().take(MAX_FALLBACKS) {
            if !offered.secrets.contains(&secret)
                && let Some(token) = self.offer(id, &secret, &mut offered).await?
            {
                return Ok(Round::Accepted { token, secret, is_fallback: true });
            }
        }
        if count > MAX_FALLBACKS {
            tracing::warn!(target: "exthooks", instance = ?id, "only the newest {MAX_FALLBACKS} of {count} fallback secrets were tried");
        }
        Ok(match offered.first_refusal {
            Some(first_refusal) => Round::Refused { had_fallbacks: count > 0, first_refusal },
            None => Round::NoSecret,
        })
    }

    /// The token, or `None` if mStudio refuses `secret`. No error repeats a secret `offered` so far.
    async fn offer(
        &self,
        id: &str,
        secret: &Secret,
        offered: &mut Offered,
    ) -> Result<Option<AccessToken>, ApiError> {
        offered.secrets.push(secret.clone());
        let call = Call::new("POST", "/v2/extension-instances").segment(id).segment("tokens");
        let call = call.json(&json!({ "extensionInstanceSecret": secret.expose() }));
        // Each new secret is refused for its first seconds.
        let call = offered.secrets.iter().fold(call, Call::hiding).foreseeing(400);
        match AccessToken::obtain(&self.service, call, self.writes.actor(id)).await {
            Err(refusal @ ApiError::Status { status: 400, .. }) => {
                offered.first_refusal.get_or_insert(refusal);
                Ok(None)
            }
            result => result.map(|token| Some(token.for_instance())).map_err(ApiError::for_instance),
        }
    }

    /// Runs as a task, so that neither a stall nor a panic in storage costs the caller its token.
    async fn report_accepted(&self, id: &str, secret: Secret) {
        let (instances, owned_id, accepted) = (self.instances.clone(), id.to_owned(), secret.clone());
        let report = async move { instances.secret_accepted(&owned_id, &accepted).await };
        let cause = match tokio::spawn(timeout(REPORT_TIMEOUT, report)).await {
            Ok(Ok(Ok(()))) => return,
            Ok(Ok(Err(error))) => secret.redact(&describe(&*error)),
            Ok(Err(_)) => "it timed out".to_owned(),
            Err(_) => "it panicked".to_owned(),
        };
        tracing::warn!(target: "exthooks", instance = ?id, cause, "storage could not note which secret mStudio accepts");
    }
}

async fn read<T>(from_storage: impl Future<Output = Result<T, BoxError>>) -> Result<T, ApiError> {
    in_time(from_storage).await.map_err(|error| ApiError::Storage(error.into()))
}
