use std::ffi::{CString, c_char};

use mortise_binding::Failure;
use mortise_spi::internal::error_of_stream;

use crate::boundary::{ArrowArrayStream, boxed, free};

/// Why a call failed. Free it with `mortise_error_free`.
#[repr(C)]
pub struct MortiseError {
    /// The category, such as `not-found`, `cancelled` or `panic`.
    pub kind: *const c_char,
    /// The SQLSTATE, of five characters.
    pub sqlstate: *const c_char,
    /// All that a user should see: the cause, the plugin, and any findings with their remedies.
    pub message: *const c_char,
    /// Every field of the error, and its findings, as JSON.
    pub json: *const c_char,
}

/// An error, followed by the texts that it points to.
#[repr(C)]
struct OwnedError(MortiseError, [CString; 4]);

impl MortiseError {
    pub(crate) fn new(failure: &Failure) -> *mut Self {
        let json = failure.to_json();
        let field = |name: &str| json[name].as_str().unwrap_or_default().to_owned();
        let texts = [field("kind"), field("sqlstate"), failure.to_string(), json.to_string()]
            .map(|text| CString::new(text.replace('\0', "\\0")).unwrap_or_default());
        let [kind, sqlstate, message, json] = texts.each_ref().map(|text| text.as_ptr());
        boxed(OwnedError(Self { kind, sqlstate, message, json }, texts)).cast()
    }
}

/// Frees an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_error_free(error: *mut MortiseError) {
    // SAFETY: every error is the first field of an `OwnedError`.
    unsafe { free(error.cast::<OwnedError>()) }
}

/// Returns the error with which a stream of this library has failed, or NULL if it has not.
///
/// The stream's own `get_last_error` gives only the message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_stream_error(
    stream: *const ArrowArrayStream,
) -> *mut MortiseError {
    // SAFETY: the caller keeps the header's rules.
    let error = unsafe { stream.as_ref().and_then(|stream| error_of_stream(stream)) };
    error.map_or(std::ptr::null_mut(), |error| MortiseError::new(&error.into()))
}
