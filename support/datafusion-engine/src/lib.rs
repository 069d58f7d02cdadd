//! The code that the `datafusion` and `ballista` plugins share. It exports no plugin, because a
//! library holds only one. What is public here is for those two, and is not a stable interface.

mod catalog;
mod check;
mod corrections;
mod dispatcher;
mod engine;
mod errors;
mod execution;
mod functions;
mod interchange;
mod joins;
mod limits;
mod memory;
mod messages;
mod plan;
mod registry;
mod scope;
mod settings;
mod spill;
mod sql;
mod table;
mod threads;
mod trino;
mod wrapper;

pub use catalog::register_catalogs;
pub use datafusion;
pub use dispatcher::Dispatcher;
pub use engine::Engine;
pub use errors::{ToSpi, external, from_datafusion};
pub use execution::conform;
pub use limits::QueryThreads;
pub use scope::Scope;
pub use table::PlannedScan;
pub use threads::{off_runtime, start_threads};
