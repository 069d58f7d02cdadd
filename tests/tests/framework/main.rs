//! The framework, with real libraries loaded into a real host.

mod access;
mod api;
mod asynchronous;
mod batches;
mod configuration;
mod failures;
mod findings;
mod goals;
mod isolation;
mod layers;
mod loading;
mod manual;
mod mistakes;
mod parsers;
mod pinning;
mod reloads;
mod results;
mod sessions;
mod setup;
mod split_schemas;
mod string_views;
mod tool_statements;
mod trino_dialect;
mod warnings;
mod writes;
