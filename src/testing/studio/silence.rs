//! Why a receiver gave no answer.

use std::{error::Error, io};

/// The causes that have a remedy of their own.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Silence {
    NothingListens,
    TimedOut,
    UntrustedCertificate,
    /// TLS failed for another reason, usually because the port speaks plain HTTP.
    NoTls,
}

impl Silence {
    pub(super) fn behind(error: &(dyn Error + 'static)) -> Option<Self> {
        std::iter::successors(Some(error), |&error| cause_of(error)).find_map(Self::named_by)
    }

    fn named_by(error: &(dyn Error + 'static)) -> Option<Self> {
        if error.downcast_ref().is_some_and(reqwest::Error::is_timeout) {
            return Some(Self::TimedOut);
        }
        if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::ConnectionRefused) {
            return Some(Self::NothingListens);
        }
        error.downcast_ref().map(|error: &rustls::Error| match error {
            rustls::Error::InvalidCertificate(_) => Self::UntrustedCertificate,
            _ => Self::NoTls,
        })
    }
}

/// The `source` of an `io::Error` skips the error that it wraps.
fn cause_of<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
    match error.downcast_ref().and_then(io::Error::get_ref) {
        Some(wrapped) => Some(wrapped),
        None => error.source(),
    }
}
