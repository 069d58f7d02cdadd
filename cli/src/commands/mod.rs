pub mod diff;
pub mod inspect;
mod interrupt;
pub mod list;
pub mod lock;
pub mod new;
pub mod query;
pub mod scan;
pub mod serve;
pub mod test;
pub mod validate;
#[cfg(feature = "cluster")]
pub mod worker;
