//! The parts of the stored format, and the scripts that make them.

use crate::store::sql::driver::{PerDatabase, SqlPool};

/// The file of this name in each database's folder.
macro_rules! script {
    ($file:literal) => {
        PerDatabase {
            sqlite: include_str!(concat!("sqlite/", $file)),
            postgres: include_str!(concat!("postgres/", $file)),
            mysql: include_str!(concat!("mysql/", $file)),
        }
    };
}

/// Belongs to no part: it runs only where there is no table to take over.
pub(in crate::store::sql) const INSTANCE_TABLE: PerDatabase = script!("extension_instance.sql");

/// Tables or columns that are versioned together. A release ignores the parts that it does not know, so
/// new ones come as a new part, and the release before still starts on the upgraded database.
#[derive(Clone, Copy)]
pub(in crate::store::sql) struct Part {
    pub(in crate::store::sql) name: &'static str,
    /// The table that is written to, and a column of it that this part makes.
    pub(in crate::store::sql) written: (&'static str, &'static str),
    /// The script at index `n` leads from version `n` to `n + 1`.
    pub(in crate::store::sql) scripts: &'static [PerDatabase],
}

impl Part {
    pub(in crate::store::sql) const LEDGER: Self =
        Self { name: "ledger", written: ("exthooks_ledger", "entry"), scripts: &[script!("ledger_1.sql")] };

    pub(in crate::store::sql) const FOLLOW_UP: Self = Self {
        name: "follow_up",
        written: ("exthooks_follow_up", "id"),
        scripts: &[script!("follow_up_1.sql")],
    };

    pub(in crate::store::sql) const VALUE: Self =
        Self { name: "value", written: ("exthooks_value", "id"), scripts: &[script!("value_1.sql")] };

    pub(in crate::store::sql) const PROTECTED_VALUE: Self = Self {
        name: "protected_value",
        written: ("exthooks_protected_value", "id"),
        scripts: &[script!("protected_value_1.sql")],
    };

    pub(in crate::store::sql) const OF_FOLLOW_UPS: &[Self] = &[
        Self::LEDGER,
        Self::FOLLOW_UP,
        Self {
            name: "follow_up_schedule",
            written: ("exthooks_follow_up", "extension_id"),
            scripts: &[script!("follow_up_schedule_1.sql")],
        },
        Self {
            name: "follow_up_claim",
            written: ("exthooks_follow_up", "claim_number"),
            scripts: &[script!("follow_up_claim_1.sql")],
        },
    ];

    pub(in crate::store::sql) const OF_A_STORE: &[Self] = &[
        Self::LEDGER,
        Self { name: "store", written: ("exthooks_version", "id"), scripts: &[script!("store_1.sql")] },
        Self { name: "secret", written: ("exthooks_secret", "id"), scripts: &[script!("secret_1.sql")] },
    ];

    pub(in crate::store::sql) const OF_A_PROTECTION: &[Self] = &[
        Self::LEDGER,
        Self {
            name: "protected",
            written: ("exthooks_protected", "id"),
            scripts: &[script!("protected_1.sql")],
        },
        Self {
            name: "protected_write",
            written: ("exthooks_protected_write", "id"),
            scripts: &[script!("protected_write_1.sql")],
        },
        Self {
            name: "protected_doubt",
            written: ("exthooks_protected_write", "forget_at"),
            scripts: &[script!("protected_doubt_1.sql")],
        },
    ];
}

/// The parts that a database has now. Another process can add one at any time.
pub(in crate::store::sql) struct PartsPresent(Vec<String>);

impl PartsPresent {
    pub(in crate::store::sql) async fn read(pool: &SqlPool) -> sqlx::Result<Self> {
        let rows = pool.fetch(&pool.dialect().statement("SELECT part FROM exthooks_schema"), &[]).await?;
        rows.iter().map(|row| row.text(0).map(str::to_owned)).collect::<sqlx::Result<_>>().map(Self)
    }

    pub(in crate::store::sql) fn include(&self, part: &Part) -> bool {
        self.0.iter().any(|name| name == part.name)
    }
}
