//! The life of a query, the same for every protocol.
//!
//! ```text
//! submit -> Waiting -begin-> Planning -> Queued -> Running -> Finishing -> Finished
//!                      any of these, by an error, a limit, a cancel or an idle client -> Failed
//! ```
//!
//! [`Service::submit`](crate::service::Service::submit) takes a function that turns the result
//! into the protocol's own items, and returns the [`Run`] that reads them.

mod admission;
mod query;
mod registry;
mod run;
mod task;

pub(crate) use query::{Header, Phase, Query};
pub(crate) use registry::Queries;
pub(crate) use run::Run;
pub(crate) use task::Task;

/// The SQLSTATE of a query that was refused because there are too many.
pub(crate) const QUEUE_FULL: &str = "53300";
/// The SQLSTATE of a query whose client stopped sending requests.
pub(crate) const ABANDONED: &str = "57P05";
/// The SQLSTATE of a query that a shutdown has refused or ended.
pub(crate) const SHUTTING_DOWN: &str = "57P01";
