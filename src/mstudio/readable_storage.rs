use super::{ExtensionStorage, InstanceReader};

/// Both traits as one, since a trait object can name only one.
pub(crate) trait ReadableStorage: ExtensionStorage + InstanceReader {}

impl<S: ExtensionStorage + InstanceReader> ReadableStorage for S {}
