use exthooks::{InstanceReader, api::ApiClient, testing::LocalStudio};

use super::*;
use crate::stores::fallback::{proofs, refused_at, refusing, secrets};

on_every_database!(
    a_refused_rotation_costs_no_secret,
    the_client_falls_back_across_replicas_and_re_encryption,
    fallbacks_are_encrypted_and_go_when_no_longer_needed,
);

async fn a_refused_rotation_costs_no_secret(database: &Database) {
    proofs(database.store().await).await;
}

async fn the_client_falls_back_across_replicas_and_re_encryption(database: &Database) {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let signer = studio.signer();
    studio.set_attempts(1);
    assert!(
        studio
            .deliver(&refusing(&database.store().await, &signer), signer.added("i"))
            .await
            .is_acknowledged()
    );
    for place in ["suffix", "ledger"] {
        let replica = refusing(&database.store().await, &signer);
        assert!(!studio.deliver(&replica, refused_at(place, signer.rotated("i"))).await.is_acknowledged());
    }
    let both = SqlStore::connect(&database.url, key(2).also_reading(key(1))).await.unwrap();
    let report = both.reencrypt().await.unwrap();
    assert_eq!((report.is_complete(), report.rewritten()), (true, 1));

    let store = SqlStore::connect(&database.url, key(2)).await.unwrap();
    let instance = ApiClient::builder(store.clone()).api_url(studio.url()).build().unwrap().instance("i");
    instance.access_token().await.unwrap();

    assert!(studio.deliver(&refusing(&store, &signer), signer.rotated("i")).await.is_acknowledged());
    instance.invalidate();
    instance.access_token().await.unwrap();
    eventually("the fallback goes", async || database.count("exthooks_secret").await == 0).await;
}

async fn fallbacks_are_encrypted_and_go_when_no_longer_needed(database: &Database) {
    let (store, signer) = (database.store().await, Signer::new(EXTENSION));
    let receiver = refusing(&store, &signer);
    for id in ["acknowledged", "damaged", "in use", "orphan", "refused", "removed"] {
        for draft in [signer.added(id).secret("marker"), signer.rotated(id).secret("new")] {
            assert!(draft.send(&receiver).await.is_success());
        }
    }
    assert!(!refused_at("suffix", signer.rotated("refused")).send(&receiver).await.is_success());
    assert!(signer.removed("removed").send(&receiver).await.is_success());
    store.secret_accepted("acknowledged", &"some other".into()).await.unwrap();
    store.secret_accepted("in use", &"marker".into()).await.unwrap();
    let sealed = database.query("SELECT secret FROM exthooks_secret").await;
    assert!(sealed.len() == 5 && !sealed.concat().contains("marker"), "{sealed:?}");

    let [from, to] = [29, 31].map(|days| in_seconds(days * 86_400).timestamp_micros());
    let expiring =
        format!("SELECT id FROM exthooks_secret WHERE expires_at BETWEEN {from} AND {to} ORDER BY id");
    assert_eq!(database.query(&expiring).await, ["acknowledged", "damaged", "orphan"]);
    database
        .query(
            "UPDATE exthooks_secret SET expires_at = 1 WHERE id = 'acknowledged';
             UPDATE exthooks_secret SET secret = 'junk' WHERE id = 'damaged';
             DELETE FROM extension_instance WHERE id = 'orphan'",
        )
        .await;
    assert_eq!(secrets(&store, "damaged").await, ["new"]);
    Site::on(&database.store().await).apply(|signer| signer.rotated("damaged").secret("newer")).await;
    assert_eq!(secrets(&store, "damaged").await, ["newer", "new"]);
    let left = async || database.query("SELECT id FROM exthooks_secret ORDER BY id").await;
    eventually("pruning", async || left().await == ["damaged", "in use", "refused"]).await;
}
