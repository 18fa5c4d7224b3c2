//! Where encrypted secrets and values are kept. A `SqlStore` and a `ProtectedStorage` look after theirs with
//! the same code, but each in tables of its own, so that both can be in one database under different keys.

use super::schema::Part;

pub(super) struct SecretTables {
    /// Has each instance's current secret in the column `secret`.
    pub(super) current: &'static str,
    /// Whether the row `i` of `current` is a stored instance, and not the mark of its removal.
    pub(super) is_stored: &'static str,
    /// Has the time of that secret in the column `secret_at`, and after a removal a mark in `expires_at`.
    pub(super) times: &'static str,
    /// Has each rotated instance's history in the column `secret`.
    pub(super) fallbacks: &'static str,
    /// Has a `sample` of each key in use.
    pub(super) keys: &'static str,
    /// Makes the next two tables, once a program asks for the values.
    pub(super) value_part: Part,
    /// Has each instance's values by `name`, in the column `secret`.
    pub(super) values: &'static str,
    /// The same as `keys`, for the values. An earlier release retires keys there without moving the values.
    pub(super) value_keys: &'static str,
}

impl SecretTables {
    pub(super) const OF_A_STORE: &Self = &Self {
        current: "extension_instance",
        is_stored: "TRUE",
        times: "exthooks_version",
        fallbacks: "exthooks_secret",
        keys: "exthooks_key",
        value_part: Part::VALUE,
        values: "exthooks_value",
        value_keys: "exthooks_value_key",
    };

    pub(super) const OF_A_PROTECTION: &Self = &Self {
        current: "exthooks_protected",
        is_stored: "i.expires_at IS NULL",
        times: "exthooks_protected",
        fallbacks: "exthooks_protected_secret",
        keys: "exthooks_protected_key",
        value_part: Part::PROTECTED_VALUE,
        values: "exthooks_protected_value",
        value_keys: "exthooks_protected_value_key",
    };
}
