//! Sign Kiket deliveries and mint runtime tokens.
