#[cfg(feature = "api")]
mod api;
#[cfg(all(feature = "frontend", feature = "axum"))]
mod browser;
#[cfg(feature = "api")]
mod cached_reads;
#[cfg(feature = "api")]
mod fallbacks;
#[cfg(all(feature = "frontend", feature = "axum"))]
mod fragments;
#[cfg(all(feature = "frontend", feature = "axum"))]
mod frontend;
#[cfg(all(feature = "frontend", feature = "axum"))]
mod guards;
#[cfg(all(feature = "api", feature = "frontend", feature = "kiket"))]
mod https;
#[cfg(feature = "api")]
mod lists;
#[cfg(feature = "api")]
mod own_writes;
#[cfg(all(feature = "frontend", feature = "axum"))]
mod pages;
#[cfg(feature = "api")]
mod recovery;
#[cfg(feature = "frontend")]
mod refresh;
#[cfg(all(feature = "api", feature = "frontend"))]
mod refusals;
#[cfg(all(feature = "frontend", feature = "axum"))]
mod routers;
#[cfg(all(feature = "api", feature = "frontend"))]
mod stale_connections;
mod stand_in;
mod stand_in_api;

use exthooks::{
    Receiver,
    store::MemoryStore,
    testing::{Draft, LocalStudio, Signer},
};

use crate::common::*;

/// A stand-in with the instance `i` in the project `p`, and the store that received it.
pub struct World {
    pub studio: LocalStudio,
    pub store: MemoryStore,
    pub receiver: Receiver,
}

impl World {
    pub async fn new() -> Self {
        let (studio, store) = (LocalStudio::start(EXTENSION).await.unwrap(), MemoryStore::new());
        let receiver = Receiver::builder(store.clone(), EXTENSION).api_url(studio.url()).build().unwrap();
        let world = Self { studio, store, receiver };
        world.deliver(|signer| signer.added("i")).await;
        world
    }

    pub async fn deliver(&self, make: impl FnOnce(&Signer) -> Draft) {
        assert!(
            self.studio
                .deliver(&self.receiver, make(&self.studio.signer()).context("project", "p"))
                .await
                .is_acknowledged()
        );
    }
}

#[cfg(feature = "frontend")]
fn first_cookie(redirect: &exthooks::frontend::Redirect) -> String {
    redirect
        .headers()
        .find(|(name, _)| *name == "set-cookie")
        .unwrap()
        .1
        .split(';')
        .next()
        .unwrap()
        .to_owned()
}

/// Runs a whole flow, with the stand-in's consent. Gives the redirect that ends it.
#[cfg(feature = "frontend")]
async fn sign_in_by_oauth(
    frontend: &exthooks::frontend::Frontend,
    return_to: &str,
) -> exthooks::frontend::Redirect {
    let begun = frontend.begin_oauth(return_to).unwrap();
    let consent = client().get(begun.location()).send().await.unwrap();
    let callback = consent.headers()["location"].to_str().unwrap();
    frontend.finish_oauth(callback, &first_cookie(&begun)).await.unwrap()
}
