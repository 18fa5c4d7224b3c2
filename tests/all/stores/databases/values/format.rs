//! The parts `value` and `protected_value` of the stored format. Never edit or remake a fixture.

use serde_json::json;

use super::{super::format::load, *};

in_every_place!(version_1_opens_whole, a_later_version_stops_the_start);

async fn version_1_opens_whole(place: &Place<'_>) {
    for fixture in ["format-1", "protected-1", "value-1", "protected-value-1"] {
        load(place.database, fixture).await;
    }
    let values = place.start_with(password_key()).await.unwrap().values().await;
    eventually("the leftover goes", async || key_of(&values, "left behind").await.is_none()).await;
    let id = if place.is_protection { "own" } else { "added" };
    assert_eq!(values.get(id, "settings").await.unwrap(), Some(json!({ "hour": 3, "greeting": "grüß 🦀" })));
    assert_eq!(key_of(&values, id).await.unwrap(), "the customer's");
    assert_eq!(key_of(&values, "being removed").await.unwrap(), "for the clean-up");
}

async fn a_later_version_stops_the_start(place: &Place<'_>) {
    place.with_instances(&[]).await;
    place.database.query("UPDATE exthooks_schema SET version = 2 WHERE part LIKE '%value'").await;
    assert!(matches!(place.start_with(key(1)).await, Err(StoreError::NewerFormat { .. })));
}
