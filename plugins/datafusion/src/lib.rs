//! Apache DataFusion as a Mortise engine, named `datafusion`.
//!
//! An application that has a `SessionContext` of its own calls [`register_catalogs`] instead.

/// The release of DataFusion that this crate is built on.
pub use mortise_datafusion_engine::datafusion;
pub use mortise_datafusion_engine::register_catalogs;

mortise_spi::export_plugin! {
    name: "datafusion",
    components: [mortise_spi::Export::engine::<mortise_datafusion_engine::Engine>("datafusion")],
}
