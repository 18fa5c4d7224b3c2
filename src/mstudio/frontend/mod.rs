//! Recognise mStudio users.
