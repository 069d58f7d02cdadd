//! Apache DataFusion as a Mortise engine, named `datafusion`.
//!
//! An application that has a `SessionContext` of its own calls [`register_catalogs`] instead.

mod catalog;
mod check;
mod engine;
mod errors;
mod execution;
mod functions;
mod interchange;
mod memory;
mod plan;
mod registry;
mod rules;
mod scope;
mod settings;
mod sql;
mod table;
mod threads;

pub use catalog::register_catalogs;
/// The release of DataFusion that this crate is built on.
pub use datafusion;

mortise_spi::export_plugin! {
    name: "datafusion",
    components: [mortise_spi::Export::engine::<engine::Engine>("datafusion")],
}
