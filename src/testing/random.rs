//! The `exthooks` command compiles this file too, so it must use nothing else of the crate.

/// Bytes from the operating system.
pub(super) fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("every supported system has a random source");
    bytes
}

/// A fresh UUID, as mStudio uses for its IDs.
pub(super) fn id() -> String {
    uuid::Builder::from_random_bytes(bytes()).into_uuid().to_string()
}
