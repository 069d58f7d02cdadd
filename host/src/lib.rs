//! Loads Mortise plugins, shows that they fit each other, and runs them.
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

// Every public item is permanent, so each must have room to grow.
#![warn(missing_debug_implementations, unnameable_types)]
#![warn(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]

mod asynchronous;
mod builder;
mod catalog;
mod config;
mod environment;
mod finding;
mod fleet;
#[cfg(fuzzing)]
pub mod fuzzing;
mod host;
mod instance;
mod label;
mod library;
mod parallel;
mod plugin_info;
mod process;
mod random;
mod results;
mod runner;
mod sql;
mod sql_type;
mod threads;
mod text;
mod validation;

pub use mortise_spi as spi;

pub use asynchronous::{AsyncStream, unblock};
pub use builder::HostBuilder;
pub use catalog::{Catalog, LikePattern, ScanOptions};
pub use finding::{Code, Finding, Report, Severity};
pub use fleet::WorkerOptions;
pub use host::{Host, PluginMetrics, Spooling};
pub use label::{ComponentLabel, Label, Requirement, SchemaLabel};
pub use library::{LockFile, LockedPlugin, inspect};
pub use plugin_info::{ComponentInfo, PluginInfo};
pub use process::run_child_if_requested;
pub use results::{Segment, SegmentData, SegmentOptions, Segments};
pub use sql::{
    PlannedQuery, Query, QueryHandle, QueryResult, QueryState, QueryStats, SessionChange,
    SqlSession, StatementText, split_statements,
};
pub use sql_type::SqlType;
pub use text::printable;
pub use validation::{Agreement, RetrievalMode};

/// The host's version, which a plugin's `requires_host` is compared with.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
