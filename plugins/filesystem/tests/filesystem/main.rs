//! The filesystem spooling manager, called through its trait.
//!
//! `tests/clients/stores/run` tests it against real S3 and Azure servers.

mod configuration;
mod contract;
mod faults;
mod folder;
