//! The engine, through the real host and with its plugins loaded as libraries.

mod answers;
mod changes;
mod connector_work;
mod dialect;
mod errors;
mod execution;
mod fixture;
mod functions;
mod joins;
mod limits;
mod memory;
mod plans;
mod probe;
mod pushdown;
mod views;
mod writes;
