use sqlx::MySql;

use super::{
    Dialect, SqlPool, malformed_url,
    own_pool::{Lent, OwnPool},
    session::{driver, hang_up},
};
use crate::store::StoreError;

static DIALECT: Dialect = Dialect {
    name: "MySQL",
    connections: 10,
    numbers_parameters: false,
    name_quote: "`",
    fragments: &[
        ("{greatest}", "GREATEST"),
        ("{now}", "UTC_TIMESTAMP(6)"),
        ("{scopes_in}", ":scopes"),
        ("{scopes_out}", "consented_scopes"),
    ],
    on_connect: Some("SET SESSION wait_timeout = 15"),
    begin: "BEGIN",
    has_conditional_upsert: false,
    has_writing_with: false,
    // Schema changes commit by themselves, so every migration must be safe to run twice.
    exclusive: (
        "DO GET_LOCK(LEFT(CONCAT('exthooks.', DATABASE()), 64), 86400)",
        "DO RELEASE_LOCK(LEFT(CONCAT('exthooks.', DATABASE()), 64))",
    ),
    columns:
        "SELECT column_name, data_type, CAST(IF(data_type = 'varchar', character_maximum_length, 0) AS SIGNED)
              FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = :table",
    // MariaDB and MySQL name it differently. `utf8mb4_bin` would ignore trailing spaces.
    exact_collation: Some(
        "SELECT collation_name FROM information_schema.collations
         WHERE collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') ORDER BY collation_name DESC",
    ),
    ledger_migrations: &[include_str!("../schema/mysql/ledger_1.sql")],
    store_migrations: &[include_str!("../schema/mysql/store_1.sql")],
    create_instance_table: include_str!("../schema/mysql/extension_instance.sql"),
};

driver!(MySql, sqlx::mysql::MySqlRow, DIALECT, hang_up);

pub(super) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    OwnPool::<MySql>::open(url.parse().map_err(malformed_url)?, &DIALECT, |lent| drop(Lent::take(lent))).await
}
