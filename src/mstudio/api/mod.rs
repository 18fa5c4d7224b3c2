//! Call mStudio as an extension instance.
