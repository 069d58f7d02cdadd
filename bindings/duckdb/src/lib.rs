//! A DuckDB extension that reads the tables of Mortise plugins, and calls their functions.
//!
//! It uses only version 1.2.0 of DuckDB's C API, which is stable, so one file loads in every
//! later DuckDB.

mod api;
mod from_vector;
mod functions;
mod open;
mod scan;
mod table_function;
mod to_vector;
mod types;

use std::sync::Arc;

use libduckdb_sys::{duckdb_extension_access, duckdb_extension_info};

use api::Connection;
use open::Extension;

/// What DuckDB calls for `LOAD`.
///
/// # Safety
/// The arguments are DuckDB's own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_init_c_api(
    info: duckdb_extension_info,
    access: *const duckdb_extension_access,
) -> bool {
    // SAFETY: by this function's contract.
    let access = unsafe { &*access };
    let load = || {
        // SAFETY: by this function's contract.
        let Some(connection) = (unsafe { Connection::at_load(info, access) })? else {
            return Ok(false);
        };
        let extension = Arc::new(Extension::default());
        table_function::register(&connection, &extension, "mortise_open", 2, open::bind)?;
        table_function::register(&connection, &extension, "mortise_scan", 1, scan::bind_scan)?;
        table_function::register(&connection, &extension, "mortise_tables", 0, scan::bind_tables)?;
        extension.keep_for_functions(connection);
        Ok(true)
    };
    // SAFETY: `info` is valid during this call, and DuckDB copies the message.
    let report =
        |message| access.set_error.into_iter().for_each(|set| unsafe { set(info, message) });
    api::attempt(load, report).unwrap_or(false)
}
