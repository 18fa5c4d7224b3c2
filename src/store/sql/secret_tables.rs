//! Where encrypted secrets are kept. A `SqlStore` and a `ProtectedStorage` look after theirs with the
//! same code, but each in tables of its own, so that both can be in one database under different keys.

pub(super) struct SecretTables {
    /// Has each instance's current secret in the column `secret`.
    pub(super) current: &'static str,
    /// Has the time of that secret in the column `secret_at`.
    pub(super) times: &'static str,
    /// Has each rotated instance's history in the column `secret`.
    pub(super) fallbacks: &'static str,
    /// Has a `sample` of each key in use.
    pub(super) keys: &'static str,
}

impl SecretTables {
    pub(super) const OF_A_STORE: &Self = &Self {
        current: "extension_instance",
        times: "exthooks_version",
        fallbacks: "exthooks_secret",
        keys: "exthooks_key",
    };
}
