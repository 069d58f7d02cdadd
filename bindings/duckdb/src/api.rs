//! The parts of DuckDB's C API that every callback needs.

use std::ffi::{CString, c_char, c_void};
use std::mem::{offset_of, transmute, zeroed};
use std::sync::OnceLock;

use libduckdb_sys as duckdb;
use mortise_spi::internal::guard;
use mortise_spi::{Error, Result};

/// The functions that throw a C++ exception at DuckDB's `memory_limit`, which the crate declares as
/// unable to. The exception must unwind to DuckDB's own handler: Rust aborts if it catches one.
pub(crate) struct Allocating {
    pub(crate) assign_string:
        unsafe extern "C-unwind" fn(duckdb::duckdb_vector, u64, *const c_char, u64),
    pub(crate) reserve_list:
        unsafe extern "C-unwind" fn(duckdb::duckdb_vector, u64) -> duckdb::duckdb_state,
}

static ALLOCATING: OnceLock<Allocating> = OnceLock::new();

pub(crate) fn allocating() -> Result<&'static Allocating> {
    ALLOCATING.get().ok_or_else(|| Error::internal("DuckDB has not passed its functions"))
}

/// Runs the body of a callback. An error or a panic goes to `report`, as a C string.
pub(crate) fn attempt<T>(
    work: impl FnOnce() -> Result<T>,
    report: impl FnOnce(*const c_char),
) -> Option<T> {
    reported(guard("the extension", work), report)
}

/// For work that calls what is [`Allocating`], and so cannot be given to [`attempt`].
pub(crate) fn reported<T>(outcome: Result<T>, report: impl FnOnce(*const c_char)) -> Option<T> {
    let describe =
        |error: Error| CString::new(error.to_string().replace('\0', "\\0")).unwrap_or_default();
    outcome.map_err(|error| report(describe(error).as_ptr())).ok()
}

pub(crate) fn c_name(name: &str) -> Result<CString> {
    CString::new(name).map_err(|_| Error::unsupported(format_args!("the NUL in the name {name:?}")))
}

/// A value for DuckDB to keep, with the function that frees it.
pub(crate) fn hand_over<T: Send + Sync>(
    value: T,
) -> (*mut c_void, duckdb::duckdb_delete_callback_t) {
    unsafe extern "C" fn free<T>(value: *mut c_void) {
        let _ = guard("a destructor", || {
            // SAFETY: DuckDB calls this once, with the pointer that came with it.
            drop(unsafe { Box::from_raw(value.cast::<T>()) });
            Ok(())
        });
    }
    (Box::into_raw(Box::new(value)).cast(), Some(free::<T>))
}

pub(crate) fn succeeded(state: duckdb::duckdb_state, doing: &str) -> Result<()> {
    if state == duckdb::DuckDBSuccess {
        Ok(())
    } else {
        Err(Error::internal(format!("DuckDB failed at {doing}")))
    }
}

/// A connection of the extension's own. It keeps the database open for as long as it lives.
pub(crate) struct Connection(pub(crate) duckdb::duckdb_connection);

// SAFETY: DuckDB lets a connection move between threads.
unsafe impl Send for Connection {}

impl Connection {
    /// Fetches DuckDB's functions, and connects. It is `None` if DuckDB has refused, and said why.
    ///
    /// # Safety
    /// The arguments are those of the running entry function.
    pub(crate) unsafe fn at_load(
        info: duckdb::duckdb_extension_info,
        access: &duckdb::duckdb_extension_access,
    ) -> Result<Option<Self>> {
        unsafe extern "C" fn own_copy(
            copy: duckdb::duckdb_extension_info,
            _: *const c_char,
        ) -> *const c_void {
            copy.cast()
        }
        let (Some(get_api), Some(get_database)) = (access.get_api, access.get_database) else {
            return Err(Error::internal("DuckDB has not passed its functions"));
        };
        // SAFETY: by this function's contract. The struct of version 1.2.0 ends before `duckdb_row_count`.
        unsafe {
            let given = get_api(info, c"v1.2.0".as_ptr());
            if given.is_null() {
                return Ok(None);
            }
            // The crate reads the struct of the newest DuckDB, which is longer than an older one's.
            let mut stable: duckdb::duckdb_ext_api_v1 = zeroed();
            let length = offset_of!(duckdb::duckdb_ext_api_v1, duckdb_row_count);
            given.cast::<u8>().copy_to_nonoverlapping((&raw mut stable).cast(), length);
            let from_copy = duckdb::duckdb_extension_access { get_api: Some(own_copy), ..*access };
            duckdb::duckdb_rs_extension_api_init((&raw mut stable).cast(), &from_copy, "v1.2.0")
                .map_err(Error::internal)?;
            let both = stable
                .duckdb_vector_assign_string_element_len
                .zip(stable.duckdb_list_vector_reserve);
            #[allow(clippy::missing_transmute_annotations, reason = "only the ABI's name changes")]
            if let Some((assign, reserve)) = both {
                let (assign_string, reserve_list) = (transmute(assign), transmute(reserve));
                ALLOCATING.get_or_init(|| Allocating { assign_string, reserve_list });
            }

            let (Some(database), mut connection) =
                (get_database(info).as_ref(), std::ptr::null_mut())
            else {
                return Ok(None);
            };
            succeeded(duckdb::duckdb_connect(*database, &mut connection), "connecting")?;
            Ok(Some(Self(connection)))
        }
    }

    /// Whether DuckDB has a function or macro of this name.
    pub(crate) fn has_function(&self, name: &str) -> Result<bool> {
        let name = name.to_lowercase().replace('\'', "''");
        let sql =
            c_name(&format!("FROM duckdb_functions() WHERE lower(function_name) = '{name}'"))?;
        // SAFETY: the connection is open, and the result and its chunk are destroyed once.
        unsafe {
            let mut result = zeroed();
            let state = duckdb::duckdb_query(self.0, sql.as_ptr(), &mut result);
            let found = succeeded(state, "listing its functions").map(|()| {
                let mut rows = duckdb::duckdb_fetch_chunk(result);
                let found = !rows.is_null() && duckdb::duckdb_data_chunk_get_size(rows) > 0;
                duckdb::duckdb_destroy_data_chunk(&mut rows);
                found
            });
            duckdb::duckdb_destroy_result(&mut result);
            found
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: `self` owns the connection.
        unsafe { duckdb::duckdb_disconnect(&mut self.0) }
    }
}
