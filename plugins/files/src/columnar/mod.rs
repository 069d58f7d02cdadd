//! Reading Parquet.

mod footer;
mod read;
mod source;
mod statistics;
mod structure;
mod types;

use std::panic::{AssertUnwindSafe, catch_unwind};

use mortise_spi::{Error, Result};
use parquet::errors::ParquetError;

pub(crate) use footer::{Footer, PageIndex};
pub(crate) use read::ParquetReader;
pub(crate) use types::{cast, check_nesting, common_type, inner_types, stored_type};

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid_data(format!("it is damaged, or not Parquet ({cause}); replace or remove it"))
}

/// The decoder panics on some damaged files, which must fail only the query that reads them.
fn decoding<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(decode)) {
        Ok(decoded) => decoded.map_err(damaged),
        Err(_) => Err(damaged("its parts contradict each other")),
    }
}
