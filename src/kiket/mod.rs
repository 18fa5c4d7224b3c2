//! Build Kiket extensions.
