//! What Trino's protocol and Presto's v2 share: a result as a chain of JSON pages that the client
//! follows by `nextUri`, and the fields in which a page describes its query.

pub(crate) mod columns;
pub(crate) mod error_codes;
mod milliseconds;
pub(crate) mod pager;
pub(crate) mod parts;
pub(crate) mod status;
