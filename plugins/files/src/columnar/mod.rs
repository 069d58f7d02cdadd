//! Reading Parquet.

mod columns;
mod convert;
mod footer;
mod read;
mod repair;
mod source;
mod statistics;
mod structure;
mod twelve_bytes;
mod types;

use std::panic::{AssertUnwindSafe, catch_unwind};

use mortise_spi::{Error, ErrorKind, Result};
use parquet::errors::ParquetError;

pub(crate) use convert::{cast, convert};
pub(crate) use footer::Footer;
pub(crate) use read::ParquetReader;
pub(crate) use types::{
    check_nesting, common_type, inner_types, map_leaf_types, portable_type, shown_type,
    without_seconds,
};

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid_data(format!("it is damaged, or not Parquet ({cause}); replace or remove it"))
}

fn encrypted(what: impl std::fmt::Display) -> Error {
    let message = format!(
        "{what} is encrypted, and encrypted Parquet is not supported; write a decrypted copy with \
         a program that has the key"
    );
    Error::new(ErrorKind::Unsupported, message)
}

/// The decoder panics on some damaged files, which must fail only the query that reads them.
fn decoding<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(decode)) {
        Ok(decoded) => decoded.map_err(damaged),
        Err(_) => Err(damaged("its parts contradict each other")),
    }
}
