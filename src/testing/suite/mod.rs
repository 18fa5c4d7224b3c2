//! Suites for storage and ledger implementors.
