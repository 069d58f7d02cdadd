//! Helpers that know nothing of plugins or hosts.

pub(crate) mod asynchronous;
pub(crate) mod batch_size;
pub(crate) mod counters;
pub(crate) mod credentials;
pub(crate) mod rows;
pub(crate) mod sql_type;
pub(crate) mod text;
