//! The structs that all interfaces share. Their comments are copied into `mortise.h`.

use abi_stable::StableAbi;

use super::arrow_types::ArrowArrayStream;

/// The value of `abi` in a label. It changes only if these shared structs ever have to.
pub const MORTISE_ABI_VERSION: u32 = 1;

/// The result of a call: `MORTISE_OK` or the kind of error. An unknown value counts as
/// `MORTISE_INTERNAL`.
pub type MortiseStatus = i32;

/// Success.
pub const MORTISE_OK: MortiseStatus = 0;
/// A bug.
pub const MORTISE_INTERNAL: MortiseStatus = 1;
/// The request is wrong and must be changed.
pub const MORTISE_INVALID_INPUT: MortiseStatus = 2;
/// A statement does not parse.
pub const MORTISE_SYNTAX: MortiseStatus = 3;
/// The thing named does not exist.
pub const MORTISE_NOT_FOUND: MortiseStatus = 4;
/// The thing to create exists.
pub const MORTISE_ALREADY_EXISTS: MortiseStatus = 5;
/// The request is valid, but this plugin cannot do it.
pub const MORTISE_UNSUPPORTED: MortiseStatus = 6;
/// The user may not do this.
pub const MORTISE_PERMISSION_DENIED: MortiseStatus = 7;
/// An admin must change a property.
pub const MORTISE_CONFIGURATION: MortiseStatus = 8;
/// Stored or computed data is malformed.
pub const MORTISE_INVALID_DATA: MortiseStatus = 9;
/// A limit on memory, space or count was reached.
pub const MORTISE_RESOURCE_EXHAUSTED: MortiseStatus = 10;
/// The context was cancelled.
pub const MORTISE_CANCELLED: MortiseStatus = 11;
/// A time limit passed.
pub const MORTISE_TIMED_OUT: MortiseStatus = 12;
/// A service or process cannot be reached now.
pub const MORTISE_UNAVAILABLE: MortiseStatus = 13;
/// Reading or writing failed.
pub const MORTISE_IO: MortiseStatus = 14;
/// The object is broken and must not be used again.
pub const MORTISE_PANIC: MortiseStatus = 15;

/// Log level: something failed.
pub const MORTISE_LOG_ERROR: i32 = 1;
/// Log level: something needs an admin's attention.
pub const MORTISE_LOG_WARN: i32 = 2;
/// Log level: normal operation.
pub const MORTISE_LOG_INFO: i32 = 3;
/// Log level: detail for a plugin's author.
pub const MORTISE_LOG_DEBUG: i32 = 4;
/// Log level: everything.
pub const MORTISE_LOG_TRACE: i32 = 5;

/// Borrowed bytes. Text is UTF-8 and does not end in a NUL.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct MortiseView {
    /// May be NULL if `len` is 0.
    pub data: *const u8,
    /// The number of bytes.
    pub len: usize,
}

/// Owned bytes, which do not change until they are released.
#[repr(C)]
#[derive(Default, StableAbi)]
pub struct MortiseBuffer {
    /// NULL means absent, which is not the same as empty.
    pub data: *const u8,
    /// The number of bytes.
    pub len: usize,
    /// Private to the buffer's producer, and passed to `release`.
    pub owner: *mut (),
    /// Frees the bytes. NULL for bytes that live forever.
    ///
    /// It is called once, from any thread, and consumes `owner`. The call may come after the object
    /// that made the buffer has been released.
    pub release: Option<unsafe extern "C" fn(owner: *mut ())>,
}

/// An object, which is used through the interfaces that it offers. It may be moved by copying.
#[repr(C)]
#[derive(Default, StableAbi)]
pub struct MortiseObject {
    /// Private to the object's producer, and passed as the first argument of every function.
    pub state: *mut (),
    /// Returns an interface's struct, or NULL if the object does not offer that id and version. If
    /// this field is NULL, the object is absent.
    ///
    /// Any thread may call it, also concurrently. `id` is borrowed for the call. The answer, and
    /// the struct that it points to, stay the same until the object is released.
    pub get_interface:
        Option<unsafe extern "C" fn(state: *mut (), id: MortiseView, version: u32) -> *const ()>,
    /// Frees the object. May be NULL.
    ///
    /// It is called once, from any thread, while no other call runs on the object, and consumes
    /// `state`. Objects, streams and buffers that this object made must go on working.
    pub release: Option<unsafe extern "C" fn(state: *mut ())>,
}

/// The arguments or the results of a call. A part that is all zeros is absent.
///
/// The caller owns both the request and the reply, and releases their parts after the call. To keep
/// a part of the request, the callee copies that part's struct and zeroes the original.
#[repr(C)]
#[derive(Default, StableAbi)]
pub struct MortiseMessage {
    /// Structured arguments or results, as JSON. Readers ignore fields that they do not know.
    pub json: MortiseBuffer,
    /// Bytes or text.
    pub bytes: MortiseBuffer,
    /// Batches. The stream may move to another thread between calls. `get_last_error` gives
    /// plain text, or a JSON object with the `kind` and `message` and the other error fields.
    pub stream: ArrowArrayStream,
    /// An object.
    pub object: MortiseObject,
}

/// The cancellation state, session and log of a call. None of its functions is NULL.
///
/// A context is borrowed for the call. To keep it, call `retain`, copy the struct, and later call
/// `release`. While it is borrowed or retained, any thread may call its functions, also
/// concurrently. Views that are passed to them are borrowed for that call.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct MortiseContext {
    /// Private to the context's producer, and passed as the first argument of every function.
    pub state: *mut (),
    /// The session as JSON. It lives as long as the context.
    pub session: MortiseView,
    /// Returns whether the work should stop. A long call must check at least every 100 ms.
    pub is_cancelled: unsafe extern "C" fn(state: *mut ()) -> bool,
    /// Returns whether the host wants log records of a `MORTISE_LOG_` level.
    pub logs: unsafe extern "C" fn(state: *mut (), level: i32) -> bool,
    /// Writes a record to the host's log. `source` names a module or file, and may be empty.
    pub log:
        unsafe extern "C" fn(state: *mut (), level: i32, source: MortiseView, text: MortiseView),
    /// Returns the struct of an optional interface of the context, or NULL. No such interface
    /// exists yet. The struct lives as long as the context.
    pub get_interface:
        unsafe extern "C" fn(state: *mut (), id: MortiseView, version: u32) -> *const (),
    /// Keeps the context valid beyond the call, until a matching `release`.
    pub retain: unsafe extern "C" fn(state: *mut ()),
    /// Undoes one `retain`. Call it once for each `retain`.
    pub release: unsafe extern "C" fn(state: *mut ()),
}

/// The type of every function of every interface. A call of a NULL function fails with
/// `MORTISE_UNSUPPORTED`. The following rules hold unless a function's own comment differs.
///
/// Threads: any thread may call the function, and several calls may run at once.
///
/// Ownership: the caller owns the request and gets everything in the reply. The callee may take
/// over a part of the request, as `MortiseMessage` describes, and owns the batches or chunks that
/// it reads from the request's stream or object.
///
/// Lifetime: the function may be called until its object is released.
///
/// Errors: `reply` arrives zeroed. On failure, `reply->bytes` is the message, and `reply->json` may
/// give `sqlstate`, `retryable`, `location` and `plugin`. No exception or `longjmp` may leave the
/// function.
#[repr(transparent)]
#[derive(Clone, Copy, StableAbi)]
pub struct MortiseMethod(
    pub  Option<
        unsafe extern "C" fn(
            state: *mut (),
            context: *const MortiseContext,
            request: *mut MortiseMessage,
            reply: *mut MortiseMessage,
        ) -> MortiseStatus,
    >,
);

/// The one function that a library exports, under the name in its label. It puts an object that
/// offers `mortise.plugin` in `reply->object`, and fails like a `MortiseMethod`.
///
/// The rules for threads and ownership are those of `MortiseMethod`. It may be called many times.
/// The library is never unloaded.
pub type MortiseEntry = unsafe extern "C" fn(
    context: *const MortiseContext,
    reply: *mut MortiseMessage,
) -> MortiseStatus;
