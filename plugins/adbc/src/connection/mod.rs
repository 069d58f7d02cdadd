//! Reaches a database: loads its driver, keeps its connections, and runs work on them.

mod database;
mod driver;
mod errors;
mod job;
mod pool;
mod session;

pub(crate) use database::Database;
pub(crate) use job::Job;
pub(crate) use session::Session;
