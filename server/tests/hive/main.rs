//! HiveServer2 over loopback, with the real engine and connectors.

mod client;
mod fixture;
mod metadata;
mod operations;
mod rewind;
mod rows;
mod security;
mod sessions;
mod statements;
mod transport;
mod value;
