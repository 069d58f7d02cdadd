//! One plugin at a time: its label, finding and trusting its library, loading it, and keeping it
//! running in this process or in a child. Nothing here knows how plugins fit each other.

mod component;
mod info;
mod instance;
mod label;
pub(crate) mod library;
pub(crate) mod process;
mod report;
mod runner;

pub(crate) use component::OpenComponent;
pub use info::{ComponentInfo, PluginInfo};
pub(crate) use info::{interface_name, load_failed};
pub(crate) use instance::Instance;
pub use label::{ComponentLabel, Label, Requirement, SchemaLabel};
pub use report::Report;
pub use runner::PluginMetrics;
pub(crate) use runner::{ChildSetup, Runner};
