/// The source of an error that a route's caller has brought about, and not a fault of the program.
///
/// As a source it stays in sight behind the user's own error types, and needs no import from its maker's layer.
#[derive(Debug, thiserror::Error)]
#[error("{words}")]
#[allow(dead_code, reason = "the stores make it and the frontend reads it, and either may be off")]
pub(crate) struct Refusal {
    pub(crate) status: u16,
    /// Fit to show to the caller.
    pub(crate) words: &'static str,
}

impl Refusal {
    #[allow(dead_code, reason = "without the stores and axum, nothing says it")]
    pub(crate) const NOT_STORED: Self = Self {
        status: 409,
        words: "this extension does not know the instance: it was removed, or is still being set up",
    };
}
