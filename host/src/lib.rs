//! Loads Mortise plugins, checks that they fit each other, and runs them.
//!
//! ```no_run
//! use mortise_host::Host;
//!
//! fn main() -> mortise_host::spi::Result<()> {
//!     // Lets the host try each library in a child process before it loads it.
//!     mortise_host::run_child_if_requested();
//!
//!     let host = Host::builder()
//!         .plugin_dir("plugins")
//!         .catalog("tpch", [("connector.name", "tpch")])
//!         .start()?;
//!     for batch in host.session().execute("SELECT count(*) FROM tpch.tiny.orders")? {
//!         println!("{:?}", batch?);
//!     }
//!     Ok(())
//! }
//! ```
//!
//! | To | Use |
//! |---|---|
//! | See what is installed, running no plugin code | [`HostBuilder::list`], [`inspect`] |
//! | Learn whether a set-up would start | [`HostBuilder::validate`] |
//! | Read or write a table without an engine | [`Host::scan`], [`Catalog::write_table`] |
//! | Run SQL | [`Host::session`] |
//! | Turn batches into inline or spooled segments | [`Host::segments`] |
//! | Be a worker of a cluster | [`Host::work`] |
//! | Do any of these from `async` code | [`unblock`], [`AsyncStream`] |
//!
//! Sessions and queries are behind the cargo feature `sql`, which is on by default. An application
//! that only loads, validates, scans and writes can turn it off, and then builds no SQL parser.

// Every public item is permanent, so each must have room to grow.
#![warn(missing_debug_implementations, unnameable_types)]
#![warn(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]
// Without SQL, the lower layers keep a few helpers that only SQL calls.
#![cfg_attr(not(feature = "sql"), allow(dead_code))]

// docs/internals/code-map.md has the order in which these may import each other.
mod base;
mod builder;
mod catalog;
mod cluster;
mod config;
mod finding;
#[cfg(fuzzing)]
pub mod fuzzing;
mod host;
mod platform;
mod plugin;
#[cfg(feature = "sql")]
mod query;
mod segments;
#[cfg(feature = "sql")]
mod sql;
mod validation;

pub use mortise_spi as spi;

pub use base::asynchronous::{AsyncStream, unblock};
pub use base::sql_type::SqlType;
pub use base::text::printable;
pub use builder::HostBuilder;
pub use catalog::{Catalog, ConnectorMetric, LikePattern, ScanOptions};
pub use cluster::WorkerOptions;
pub use finding::{Code, Finding, Severity};
pub use host::Host;
pub use plugin::library::{LockFile, LockedPlugin, inspect};
pub use plugin::process::run_child_if_requested;
pub use plugin::{
    ComponentInfo, ComponentLabel, Label, PluginInfo, PluginMetrics, Report, Requirement,
    SchemaLabel,
};
#[cfg(feature = "sql")]
pub use query::{PlannedQuery, QueryHandle, QueryResult, QueryState, QueryStats, SessionChange};
pub use segments::{Segment, SegmentData, SegmentOptions, Segments, Spooling};
#[cfg(feature = "sql")]
pub use sql::{Query, SqlSession, StatementShape, StatementText, split_statements};
pub use validation::{Agreement, RetrievalMode};

/// The host's version, which a plugin's `requires_host` is compared with.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
