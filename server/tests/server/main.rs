//! The HTTP protocols, on loopback, with plugins loaded from their libraries.

mod connectors;
mod direct;
mod faults;
mod fixture;
mod limits;
mod operations;
mod security;
mod sidecar;
mod source;
mod spooling;
mod v2;
