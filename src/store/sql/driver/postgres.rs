use sqlx::Postgres;

use super::{
    Dialect, SqlPool, malformed_url,
    own_pool::{Lent, OwnPool},
    session::{driver, hang_up},
};
use crate::store::StoreError;

static DIALECT: Dialect = Dialect {
    name: "PostgreSQL",
    connections: 10,
    numbers_parameters: true,
    name_quote: "\"",
    fragments: &[
        ("{greatest}", "GREATEST"),
        ("{now}", "now()"),
        ("{scopes_in}", "ARRAY(SELECT json_array_elements_text(CAST(:scopes AS json)))"),
        ("{scopes_out}", "CAST(array_to_json(consented_scopes) AS text)"),
    ],
    on_connect: None,
    begin: "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s'",
    has_conditional_upsert: true,
    has_writing_with: true,
    // The lock's number spells "exthooks" in ASCII.
    exclusive: ("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s';
         SELECT pg_advisory_xact_lock(7311721986930994035)", "COMMIT"),
    columns: "SELECT CAST(attname AS text), format_type(atttypid, NULL),
                     CAST(CASE WHEN atttypid = CAST('varchar' AS regtype) THEN GREATEST(atttypmod - 4, 0) ELSE 0 END AS bigint)
              FROM pg_attribute WHERE attrelid = to_regclass(:table) AND attnum > 0 AND NOT attisdropped",
    exact_collation: None,
    ledger_migrations: &[include_str!("../schema/postgres/ledger_1.sql")],
    store_migrations: &[include_str!("../schema/postgres/store_1.sql")],
    create_instance_table: include_str!("../schema/postgres/extension_instance.sql"),
};

driver!(Postgres, sqlx::postgres::PgRow, DIALECT, hang_up);

pub(super) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    OwnPool::<Postgres>::open(url.parse().map_err(malformed_url)?, &DIALECT, |lent| drop(Lent::take(lent)))
        .await
}
