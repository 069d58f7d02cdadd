//! The structs that all interfaces share. Their comments become those of `mortise.h`.

use abi_stable::StableAbi;

use super::arrow_types::ArrowArrayStream;

/// The `abi` of the label. It changes only if these shared structs ever have to.
pub const MORTISE_ABI_VERSION: u32 = 1;

/// The result of a call: `MORTISE_OK` or the kind of error. An unknown one means `MORTISE_INTERNAL`.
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
    /// The producer's own, for `release`.
    pub owner: *mut (),
    /// Frees the bytes. NULL for bytes that live forever.
    ///
    /// Threads: any. Ownership: consumes `owner`. Lifetime: called once, and may be called
    /// after the object that made the buffer is released.
    pub release: Option<unsafe extern "C" fn(owner: *mut ())>,
}

/// An object, which is used through the interfaces that it offers. It may be moved by copying.
#[repr(C)]
#[derive(Default, StableAbi)]
pub struct MortiseObject {
    /// The producer's own: the `self` of every slot.
    pub state: *mut (),
    /// The table of an interface, or NULL if the object does not offer that id and version.
    /// The object is absent if this slot is NULL.
    ///
    /// Threads: any, at once. Ownership: `id` is borrowed for the call. Lifetime: the table
    /// and the answer stay the same until the object is released.
    pub get_interface:
        Option<unsafe extern "C" fn(state: *mut (), id: MortiseView, version: u32) -> *const ()>,
    /// Frees the object. May be NULL.
    ///
    /// Threads: any, with no other call running. Ownership: consumes `state`. Lifetime: called
    /// once. Objects, streams and buffers that this one made must go on working.
    pub release: Option<unsafe extern "C" fn(state: *mut ())>,
}

/// The arguments or the results of a call. A part that is all zeros is absent.
///
/// The caller owns both messages, and releases what is in them after the call. To keep a part
/// of the request, the callee copies it out and zeroes the original.
#[repr(C)]
#[derive(Default, StableAbi)]
pub struct MortiseMessage {
    /// A description. Readers ignore the fields that they do not know.
    pub json: MortiseBuffer,
    /// Bytes or text.
    pub bytes: MortiseBuffer,
    /// Batches. The stream may move to another thread between calls. `get_last_error` gives
    /// plain text, or a JSON object with the `kind` and `message` and the other error fields.
    pub stream: ArrowArrayStream,
    /// An object.
    pub object: MortiseObject,
}

/// Cancellation, session and log. Every slot is set.
///
/// It is borrowed for the call. To keep it, call `retain`, copy the struct, and later call
/// `release`.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct MortiseContext {
    /// The producer's own: the first argument of every slot.
    pub state: *mut (),
    /// The session as JSON. It lives as long as the context.
    pub session: MortiseView,
    /// Whether the work should stop. Long calls look at least every 100 ms.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: while the context is held.
    pub is_cancelled: unsafe extern "C" fn(state: *mut ()) -> bool,
    /// Whether records of a `MORTISE_LOG_` level are wanted.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: while the context is held.
    pub logs: unsafe extern "C" fn(state: *mut (), level: i32) -> bool,
    /// Writes a record to the host's log. `source` names a module or file, and may be empty.
    ///
    /// Threads: any, at once. Ownership: both views are borrowed for the call. Lifetime: while
    /// the context is held.
    pub log:
        unsafe extern "C" fn(state: *mut (), level: i32, source: MortiseView, text: MortiseView),
    /// The table of a later interface of contexts, or NULL. There is none yet.
    ///
    /// Threads: any, at once. Ownership: `id` is borrowed for the call. Lifetime: the table
    /// lives as long as the context.
    pub get_interface:
        unsafe extern "C" fn(state: *mut (), id: MortiseView, version: u32) -> *const (),
    /// Holds the context beyond the call.
    ///
    /// Threads: any, at once. Ownership: the caller gains one hold. Lifetime: until `release`.
    pub retain: unsafe extern "C" fn(state: *mut ()),
    /// Undoes one `retain`.
    ///
    /// Threads: any, at once. Ownership: consumes one hold. Lifetime: once for each `retain`.
    pub release: unsafe extern "C" fn(state: *mut ()),
}

/// Every slot of every table. A NULL slot fails as `MORTISE_UNSUPPORTED`.
///
/// `reply` comes zeroed. On failure, `reply->bytes` is the message, and `reply->json` may give
/// `sqlstate`, `retryable`, `location` and `plugin`. No exception or `longjmp` may leave a slot.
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
/// Threads: any, at once. Ownership: as for a `MortiseMethod`. Lifetime: it may be called many
/// times; the library is never unloaded.
pub type MortiseEntry = unsafe extern "C" fn(
    context: *const MortiseContext,
    reply: *mut MortiseMessage,
) -> MortiseStatus;
