//! Names that mStudio uses on the wire.

pub(crate) const SIGNATURE_HEADER: &str = "x-marketplace-signature";
pub(crate) const SERIAL_HEADER: &str = "x-marketplace-signature-serial";
pub(crate) const ALGORITHM_HEADER: &str = "x-marketplace-signature-algorithm";
pub(crate) const ALGORITHM: &str = "Ed25519";
pub(crate) const API_VERSION: &str = "v1";
/// The serial that stands for the current key.
pub(crate) const LATEST: &str = "latest";
pub(crate) const DRY_RUN_PARAMETER: &str = "dry-run";
pub(crate) const EXECUTING_USER_PARAMETER: &str = "executing-user-id";
