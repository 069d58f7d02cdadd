//! Sessions and statements. The host runs the statements about sessions and metadata, and makes
//! every change. The engine plans and computes the rest.

mod analyze;
mod changes;
mod checks;
mod definitions;
mod engine;
mod explain;
mod grammar;
mod lexer;
mod planner;
mod query;
mod scope;
mod session;
mod show;

pub use lexer::{StatementText, split_statements};
pub use planner::StatementShape;
pub use query::Query;
pub use session::SqlSession;
