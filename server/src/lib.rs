//! A server that gives Trino, Presto, Hive and Arrow Flight clients access to a Mortise host.
//!
//! Start with [`Server::builder`]. To run a worker of a cluster, use [`Worker`].
//!
//! ```no_run
//! use mortise_host::Host;
//! use mortise_server::Server;
//!
//! # async fn example() -> mortise_host::spi::Result<()> {
//! let host = Host::builder().plugin_dir("plugins").etc("etc");
//! let server = Server::builder(host).listen("127.0.0.1:0").start().await?;
//! println!("{}", server.url());
//! server.reload().await?;
//! server.shutdown().await;
//! # Ok(())
//! # }
//! ```

// Public items cannot be changed once released, so these lints keep them extensible.
#![warn(missing_debug_implementations, unnameable_types)]
#![warn(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]

mod discard;
mod flight;
#[cfg(fuzzing)]
pub mod fuzzing;
mod health;
mod hive;
mod http;
mod lifecycle;
mod listener;
mod metrics;
mod paging;
mod presto_v2;
mod properties;
mod security;
mod server;
mod service;
mod settings;
mod sidecar;
mod spool;
mod status_page;
mod trino;
mod worker;

pub use properties::declare_properties;
pub use server::{Server, ServerBuilder};
pub use worker::Worker;
