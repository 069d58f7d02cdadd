//! Sessions and queries. The host runs the statements that are about sessions and metadata, and
//! makes every change; the engine plans and computes the rest.

mod changes;
mod checks;
mod grammar;
mod lexer;
mod planner;
mod query;
mod result;
mod session;
mod show;

pub use lexer::{StatementText, split_statements};
pub(crate) use query::QueryLog;
pub use query::{Query, QueryHandle, QueryState, QueryStats};
pub use result::{PlannedQuery, QueryResult};
pub use session::{SessionChange, SqlSession};
