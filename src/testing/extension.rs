use super::LocalStudio;
use crate::{
    extension::{Extension, ExtensionBuilder},
    mstudio::{ExtensionStorage, InstanceReader},
};

impl LocalStudio {
    /// Starts an [`Extension`] on this stand-in: with its ID, its address, its extension secret if it
    /// has one by now, and a random cookie secret. Use it where your `main` has [`Extension::from_env`].
    pub fn extension(&self, storage: impl ExtensionStorage + InstanceReader) -> ExtensionBuilder {
        let builder = Extension::builder(storage, self.extension_id());
        let builder = builder.api_url(self.url()).cookie_secret(super::random::id());
        match self.extension_secret() {
            Some(secret) => builder.extension_secret(secret),
            None => builder,
        }
    }
}
