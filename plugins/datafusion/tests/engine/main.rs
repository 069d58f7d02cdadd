//! The engine, through the real host.
