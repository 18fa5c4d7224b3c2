use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::time::timeout;

use super::{KeyProvider, PublicKey, denial};
use crate::{
    mstudio::wire::LATEST,
    support::{BoxError, Budget, SingleFlight, describe, lock},
};

pub(super) const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
const LOOKUP_BURST: u32 = 10;
const LOOKUP_INTERVAL: Duration = Duration::from_secs(1);
const MAX_KEYS: usize = 256;
const MAX_SERIAL_BYTES: usize = 128;

#[derive(Clone, Debug, thiserror::Error)]
pub(in crate::mstudio) enum KeyError {
    #[error("the key serial is malformed")]
    Malformed,
    #[error("the key serial is unknown")]
    Unknown(#[source] Option<Cause>),
    #[error("too many look-ups of unknown key serials")]
    Limited(#[source] Option<Cause>),
    #[error("{0}")]
    Unavailable(String),
}

/// What the key service said. It is for the log, while the error's own text may go into a reply.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(in crate::mstudio) struct Cause(String);

impl KeyError {
    pub(in crate::mstudio) fn into_cause(self) -> Option<Cause> {
        match self {
            Self::Malformed => None,
            Self::Unknown(cause) | Self::Limited(cause) => cause,
            Self::Unavailable(cause) => Some(Cause(cause)),
        }
    }
}

impl From<BoxError> for KeyError {
    fn from(error: BoxError) -> Self {
        Self::Unavailable(describe(&*error))
    }
}

type Lookup = Result<PublicKey, KeyError>;

/// Stands between untrusted serials and a provider. Clones share everything.
#[derive(Clone)]
pub(in crate::mstudio) struct KeyCache(Arc<Shared>);

struct Shared {
    provider: Box<dyn KeyProvider>,
    /// Newest first. There are so few that a scan beats hashing.
    known: Mutex<VecDeque<(String, PublicKey)>>,
    lookups: SingleFlight<String, Lookup>,
    serial_budget: Budget,
    latest_budget: Budget,
}

impl KeyCache {
    pub(in crate::mstudio) fn new(provider: impl KeyProvider) -> Self {
        Self(Arc::new(Shared {
            provider: Box::new(provider),
            known: Mutex::default(),
            lookups: SingleFlight::default(),
            serial_budget: Budget::new(LOOKUP_BURST, LOOKUP_INTERVAL),
            latest_budget: Budget::new(1, LOOKUP_INTERVAL),
        }))
    }

    pub(in crate::mstudio) async fn get(&self, serial: &str) -> Lookup {
        if let Some(key) = self.known(serial) {
            return Ok(key);
        }
        if !is_well_formed(serial) {
            return Err(KeyError::Malformed);
        }
        if self.0.provider.is_cached() {
            return self.0.provider.key(serial).await?.ok_or(KeyError::Unknown(None));
        }
        // Boxed, so that the rare path does not enlarge every delivery's future.
        Box::pin(self.look_up(serial)).await
    }

    async fn look_up(&self, serial: &str) -> Lookup {
        match self.fetch_once(serial, &self.0.serial_budget).await {
            Err(KeyError::Limited(_)) => {
                // Made-up serials may have used up the look-ups. A new real key is the latest one, so that is
                // fetched into the cache, and the serial is looked for there.
                let latest = self.fetch_once(LATEST, &self.0.latest_budget).await;
                self.known(serial).ok_or(KeyError::Limited(latest.err().and_then(KeyError::into_cause)))
            }
            lookup => lookup,
        }
    }

    async fn fetch_once(&self, serial: &str, budget: &Budget) -> Lookup {
        let started = self.0.lookups.join_or_start(serial.to_owned(), || match self.known(serial) {
            Some(key) => Err(Ok(key)),
            None if budget.spend() => Ok(self.clone().fetch(serial.to_owned())),
            None => Err(Err(KeyError::Limited(None))),
        });
        match started {
            Ok(flight) => {
                flight.result().await.unwrap_or_else(|| Err(unavailable("the key provider panicked")))
            }
            Err(settled) => settled,
        }
    }

    async fn fetch(self, serial: String) -> Lookup {
        let provider = &self.0.provider;
        let call = async {
            match serial.as_str() {
                LATEST => provider.latest().await,
                _ => Ok(provider.key(&serial).await?.map(|key| (serial.clone(), key))),
            }
        };
        let (found, denial) = denial::listening(timeout(LOOKUP_TIMEOUT, call)).await;
        let found = found.map_err(|_| unavailable("the key look-up timed out"))??;
        let unknown = KeyError::Unknown(denial.map(Cause));
        let (serial, key) = found.filter(|(serial, _)| is_well_formed(serial)).ok_or(unknown)?;
        if self.known(&serial).is_none() {
            let mut known = lock(&self.0.known);
            known.push_front((serial, key.clone()));
            known.truncate(MAX_KEYS);
        }
        Ok(key)
    }

    /// Ignores letter case, or respellings of one real serial could crowd out the others.
    fn known(&self, serial: &str) -> Option<PublicKey> {
        lock(&self.0.known)
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(serial))
            .map(|(_, key)| key.clone())
    }
}

fn unavailable(cause: &str) -> KeyError {
    KeyError::Unavailable(cause.to_owned())
}

/// Whether the serial is safe as a path segment or file name, and names one key for good.
fn is_well_formed(serial: &str) -> bool {
    (1..=MAX_SERIAL_BYTES).contains(&serial.len())
        && serial.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:~+=".contains(&byte))
        && !serial.starts_with('.')
        && !serial.eq_ignore_ascii_case(LATEST)
}
