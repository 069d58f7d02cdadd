//! What the bindings share: they start a host, and run the scans and writes of another engine on it.
//!
//! This crate is no stable interface. The JSON forms of its types are, as part of the C library.

mod convert;
mod failure;
mod filters;
mod floats;
mod functions;
mod launcher;
mod names;
mod options;
mod origin;
mod query;
mod retype;
mod scalars;
mod scan;
#[path = "../../../server/src/properties.rs"]
mod server_properties;
mod started;
mod write;

pub use convert::{convert, convert_column};
pub use failure::Failure;
pub use floats::FloatOrder;
pub use functions::Function;
pub use launcher::with_launcher;
pub use names::split_name;
pub use options::Options;
pub use query::Query;
pub use retype::{as_decimal128, decoded, lacking_type, retype};
pub use scan::{Scan, ScanSpec};
pub use started::{StartedHost, report_json};
pub use write::{Write, WriteSpec};
