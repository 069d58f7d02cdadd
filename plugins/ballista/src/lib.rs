//! A cluster on Apache DataFusion Ballista as a Mortise engine, named `ballista`.
//!
//! Statements are planned as in the `datafusion` engine. Ballista then cuts the plan into stages,
//! schedules their tasks, shuffles rows and retries. This crate decides only who may ask for tasks.
#![cfg(feature = "cluster")]

mod coordinator;
mod engine;
mod errors;
mod output;
mod plan;
mod rpc;
mod settings;
mod tls;
mod worker;

mortise_spi::export_plugin! {
    name: "ballista",
    components: [mortise_spi::Export::engine::<engine::Ballista>("ballista")],
}
