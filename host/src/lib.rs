//! Loads, validates and runs Mortise plugins
