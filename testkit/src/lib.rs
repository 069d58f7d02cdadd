//! The behaviour checks that every Mortise plugin must pass.
//!
//! In a plugin's own crate, this is a whole test:
//!
//! ```no_run
//! mortise_testkit::Suite::linked("my_plugin").assert_passes();
//! ```
//!
//! The checks reach a plugin through the host, so they work on any library, in any language:
//!
//! ```no_run
//! use mortise_testkit::Suite;
//!
//! let results = Suite::library("libshop.so")
//!     .child_program("/usr/local/bin/mortise")
//!     .property("shop.url", "http://localhost:8000")
//!     .allow_writes("scratch")
//!     .run()?;
//! for result in results {
//!     println!("{result}");
//! }
//! # Ok::<(), mortise_spi::Error>(())
//! ```

// Every public item is permanent, so each must have room to grow.
#![warn(missing_debug_implementations, unnameable_types)]
#![warn(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]

mod checks;
mod filters;
mod harness;
mod outcome;
mod probe;
mod rows;
mod samples;
mod setup;
mod suite;
mod truth;

pub use checks::Check;
pub use outcome::{CheckResult, Outcome};
pub use suite::Suite;
