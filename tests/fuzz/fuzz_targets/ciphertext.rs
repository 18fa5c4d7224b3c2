//! The `secret` and `consented_scopes` columns as an attacker or a damaged disk left them.
#![no_main]

use std::sync::LazyLock;

use exthooks::store::{EncryptionKey, SqlStore, StoreError};
use exthooks_fuzz::block_on;
use sqlx::{SqlitePool, sqlite::SqlitePoolOptions};

static DATABASE: LazyLock<(SqlitePool, SqlStore)> = LazyLock::new(|| {
    block_on(async {
        let pool = SqlitePoolOptions::new()
            .max_connections(1)
            .max_lifetime(None)
            .connect("sqlite::memory:")
            .await
            .unwrap();
        let key = EncryptionKey::from_bytes(&[1; 32]).also_reading(EncryptionKey::from_bytes(&[2; 32]));
        (pool.clone(), SqlStore::open(pool, key).await.unwrap())
    })
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let ((pool, store), text) = (&*DATABASE, String::from_utf8_lossy(data));
    let (secret, scopes) = text.split_once('\n').unwrap_or((&text, "[]"));
    block_on(async {
        let write = sqlx::query(
            "REPLACE INTO extension_instance VALUES ('i', 'c', 'project', 1, NULL, ?, ?, '', '')",
        );
        write.bind(scopes).bind(secret).execute(pool).await.unwrap();
        assert!(matches!(store.instance("i").await, Err(StoreError::Unreadable { .. })));
    });
});
