//! Trino's SQL, apart from any engine. What is public here is for Mortise's engines, and is not a
//! stable interface.
//!
//! [`syntax::parse`] reads a statement. An engine plans its relations, and has [`Analyzer`] turn
//! each expression into a typed [`Node`]. It runs the nodes that it can with its own operators, and
//! the rest as a [`Program`].
//!
//! Everything is a closed list: what is not here is refused by name.

mod analysis;
mod arrays;
mod calendar;
mod decimal;
mod errors;
mod evaluation;
mod formats;
mod functions;
mod node;
mod patterns;
mod program;
mod registry;
mod signature;
pub mod syntax;
mod types;
mod value;
mod zone;

pub use analysis::{Analyzer, Names};
pub use arrays::{Layout, array_of, values_of};
pub use errors::{mismatch, refused};
pub use evaluation::Environment;
pub use node::{Kind, Node};
pub use program::Program;
pub use registry::{Listed, Overload, Role, listed, role_of};
pub use types::Type;
pub use value::Value;
pub use zone::Zone;
