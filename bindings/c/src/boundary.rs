//! Reads arguments and writes results. NULL, bad UTF-8, bad JSON and panics all become errors.

use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;

use mortise_binding::Failure;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::internal::{guard, import_batch, parse_json};
use mortise_spi::{Error, QualifiedName, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::MortiseError;

pub(crate) use mortise_spi::arrow_array::ffi::{
    FFI_ArrowArray as ArrowArray, FFI_ArrowSchema as ArrowSchema,
};
pub(crate) use mortise_spi::internal::ArrowArrayStream;

/// Runs the body of a function of the library, and returns its error or NULL.
pub(crate) fn run(work: impl FnOnce() -> Result<(), Failure>) -> *mut MortiseError {
    match guard("libmortise", || Ok(work())).unwrap_or_else(|panic| Err(panic.into())) {
        Ok(()) => std::ptr::null_mut(),
        Err(failure) => MortiseError::new(&failure),
    }
}

/// Frees what [`boxed`] made.
///
/// # Safety
/// `value` is NULL, or is from `boxed` and is not used again.
pub(crate) unsafe fn free<T>(value: *mut T) {
    if !value.is_null() {
        let _ = guard("a destructor", || {
            // SAFETY: by this function's contract.
            drop(unsafe { Box::from_raw(value) });
            Ok(())
        });
    }
}

pub(crate) fn boxed<T>(value: T) -> *mut T {
    Box::into_raw(Box::new(value))
}

fn is_null(name: &str) -> Error {
    Error::invalid_input(format!("the argument `{name}` is NULL"))
}

/// # Safety
/// `value` is NULL or valid for `'a`.
pub(crate) unsafe fn required<'a, T>(value: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: by this function's contract.
    unsafe { value.as_ref() }.ok_or_else(|| is_null(name))
}

/// The place for a result, which is checked before any work is done.
///
/// # Safety
/// `place` is NULL or may be written during `'a`.
pub(crate) unsafe fn output<'a, T>(place: *mut T, name: &str) -> Result<&'a mut MaybeUninit<T>> {
    // SAFETY: by this function's contract.
    unsafe { place.cast::<MaybeUninit<T>>().as_mut() }.ok_or_else(|| is_null(name))
}

/// # Safety
/// `value` is NULL or a C string that lasts for `'a`.
pub(crate) unsafe fn text<'a>(value: *const c_char, name: &str) -> Result<&'a str> {
    if value.is_null() {
        return Err(is_null(name));
    }
    // SAFETY: by this function's contract.
    let text = unsafe { CStr::from_ptr(value) }.to_str();
    text.map_err(|_| Error::invalid_input(format!("the argument `{name}` is not UTF-8")))
}

/// Reads JSON, where NULL stands for `{}`.
///
/// # Safety
/// As for [`text`].
pub(crate) unsafe fn json<T: DeserializeOwned>(value: *const c_char, name: &str) -> Result<T> {
    // SAFETY: by this function's contract.
    let json = if value.is_null() { "{}" } else { unsafe { text(value, name) }? };
    parse_json(json.as_bytes())
        .map_err(|cause| Error::invalid_input(format!("the argument `{name}` is wrong: {cause}")))
}

/// # Safety
/// As for [`text`].
pub(crate) unsafe fn table_name(
    catalog: *const c_char,
    schema: *const c_char,
    table: *const c_char,
) -> Result<QualifiedName> {
    // SAFETY: by this function's contract.
    unsafe {
        Ok(QualifiedName::new(
            text(catalog, "catalog")?,
            text(schema, "schema")?,
            text(table, "table")?,
        ))
    }
}

/// Takes `array`, also when the result is an error.
///
/// # Safety
/// Both are NULL, or follow the Arrow C Data Interface and belong together.
pub(crate) unsafe fn take_batch(
    schema: *const ArrowSchema,
    array: *mut ArrowArray,
) -> Result<RecordBatch> {
    // SAFETY: by this function's contract.
    let array =
        unsafe { array.as_mut() }.map(|array| std::mem::replace(array, ArrowArray::empty()));
    let array = array.filter(|array| !array.is_released()).ok_or_else(|| is_null("array"))?;
    // SAFETY: by this function's contract.
    unsafe { import_batch(array, required(schema, "schema")?) }
}

/// JSON that the caller frees with `mortise_text_free`.
pub(crate) fn to_json(value: &impl Serialize) -> Result<*mut c_char> {
    let json = serde_json::to_vec(value).map_err(|error| Error::internal(error.to_string()))?;
    Ok(CString::new(json).expect("JSON escapes every NUL").into_raw())
}

/// Frees JSON that a function has returned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_text_free(text: *mut c_char) {
    if !text.is_null() {
        // SAFETY: the text is from `to_json`.
        drop(unsafe { CString::from_raw(text) });
    }
}
