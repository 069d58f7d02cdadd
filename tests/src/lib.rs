//! Tests that load real plugin libraries
