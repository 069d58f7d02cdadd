pub mod diff;
pub mod inspect;
mod interrupt;
pub mod list;
pub mod lock;
pub mod query;
pub mod scan;
pub mod serve;
pub mod validate;
