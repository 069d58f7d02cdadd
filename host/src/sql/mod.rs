//! Sessions and statements. The host runs the statements about sessions and metadata, and makes
//! every change. The engine plans and computes the rest.

mod analyze;
mod changes;
mod checks;
mod engine;
mod grammar;
mod lexer;
mod planner;
mod query;
mod scope;
mod session;
mod show;

pub use lexer::{StatementText, split_statements};
pub use query::Query;
pub use session::SqlSession;
