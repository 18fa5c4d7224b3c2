//! Builds each part with the settings that concern it, and joins them.

use std::sync::Arc;

use super::{
    Extension, ExtensionBuilder, Parts,
    builder::Adjustments,
    env::naming_the_variable,
    no_follow_up,
    read_back::{Reads, SecretCheck},
};
use crate::{
    inbound::{Receiver, WEBHOOK_PATH},
    mstudio::{
        api::ApiClient,
        follow_up::{FollowUps, Worker},
        frontend::Frontend,
    },
    support::{BoxError, ConfigError},
};

impl ExtensionBuilder {
    /// The extension. With a follow-up function, this creates or migrates the follow-ups' table.
    ///
    /// # Errors
    /// A [`ConfigError`] if a setting is unusable; another error if the database fails.
    pub async fn build(self) -> Result<Extension, BoxError> {
        let is_from_env = self.is_from_env;
        self.assemble().await.map_err(|error| match error.downcast_ref::<ConfigError>() {
            Some(error) if is_from_env => naming_the_variable(error.clone()).into(),
            _ => error,
        })
    }

    async fn assemble(mut self) -> Result<Extension, BoxError> {
        let frontend = self.build_frontend()?;
        let api = self.build_api()?;
        let follow_ups = self.open_follow_ups(&api).await?;
        let receiver = self.build_receiver(&api, follow_ups.as_ref().map(|(follow_ups, _)| follow_ups))?;
        receiver.warn_of_risks();
        Ok(Extension(Arc::new(Parts { receiver, api, frontend, follow_ups, address: self.address })))
    }

    fn build_frontend(&mut self) -> Result<Frontend, ConfigError> {
        let mut frontend = Frontend::with_storage(self.storage.clone(), &self.extension_id);
        if let Some(secret) = self.cookie_secret.take() {
            frontend = frontend.cookie_secret(secret);
        }
        if let Some(url) = &self.api_url {
            frontend = frontend.api_url(url);
        }
        if let Some(url) = &self.public_url {
            frontend = frontend.public_url(url);
        }
        if let Some(secret) = self.extension_secret.take() {
            frontend = frontend.extension_secret(secret);
        }
        adjusted(frontend, &mut self.frontend).build()
    }

    fn build_api(&mut self) -> Result<ApiClient, ConfigError> {
        let mut api = ApiClient::builder(self.storage.clone());
        if let Some(url) = &self.api_url {
            api = api.api_url(url);
        }
        adjusted(api, &mut self.api).build()
    }

    async fn open_follow_ups(&mut self, api: &ApiClient) -> Result<Option<(FollowUps, Worker)>, BoxError> {
        let Some(make_worker) = self.follow_up.pop() else {
            return if self.worker.is_empty() { Ok(None) } else { Err(no_follow_up().into()) };
        };
        if !self.follow_up.is_empty() {
            let problem = "is given twice: an extension has one function, which may call others";
            return Err(ConfigError::new("follow_up", problem).into());
        }
        let follow_ups = self.storage.open_follow_ups().await?.for_extension(&self.extension_id).await?;
        let follow_ups = follow_ups.beside(self.storage.clone());
        let worker = make_worker(&follow_ups, api.clone()).inheriting(self.observers.clone());
        let worker = adjusted(worker, &mut self.worker);
        Ok(Some((follow_ups, worker)))
    }

    fn build_receiver(
        &mut self,
        api: &ApiClient,
        follow_ups: Option<&FollowUps>,
    ) -> Result<Receiver, ConfigError> {
        let mut receiver = Receiver::builder(self.storage.clone(), &self.extension_id);
        // Before the user's handlers, so that one that fails leaves no stale token.
        receiver = receiver.suffix(api.invalidator()).suffix(SecretCheck::new(self.storage.clone()));
        if let Some(follow_ups) = follow_ups {
            receiver = receiver.follow_ups(follow_ups);
        }
        if let Some(url) = &self.api_url {
            receiver = receiver.api_url(url);
        }
        if let Some(url) = &self.public_url {
            receiver = receiver.target_url(webhook_url(url)?);
        }
        let receiver = adjusted(receiver, &mut self.receiver).build()?;
        Ok(receiver.inheriting(self.observers.clone()).depending_on(Reads(self.storage.clone())))
    }
}

fn adjusted<B>(builder: B, adjustments: &mut Adjustments<B>) -> B {
    adjustments.drain(..).fold(builder, |builder, adjust| adjust(builder))
}

/// With a wrong one every delivery would be refused, so the likely mistakes stop the start.
fn webhook_url(public_url: &str) -> Result<String, ConfigError> {
    let base = public_url.trim().trim_end_matches('/');
    if base.contains(['?', '#']) || base.ends_with(WEBHOOK_PATH) {
        let problem = "must be the extension's own address, such as https://extension.example, without `/webhooks` or a query";
        return Err(ConfigError::new("public_url", problem));
    }
    Ok(format!("{base}{WEBHOOK_PATH}"))
}
