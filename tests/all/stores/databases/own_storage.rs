//! A storage of the user's own, with the protection around it.
