//! Moves a [`Message`], or an error, into a [`MortiseMessage`] and out again.

use std::sync::Arc;

use bytes::Bytes;

use super::guard::drop_guarded;
use super::object::ForeignObject;
use super::types::*;
use super::{arrow, object};
use crate::bridge::{Message, Object};
use crate::{Error, ErrorKind, Result};

/// The plugin on the other side of the boundary. `None` if the other side is the host.
pub(super) type Origin = Option<Arc<str>>;

pub(super) fn blame(error: Error, origin: &Origin) -> Error {
    match origin {
        Some(plugin) => error.with_plugin(plugin),
        None => error,
    }
}

const KINDS: [(MortiseStatus, ErrorKind); 15] = [
    (MORTISE_INTERNAL, ErrorKind::Internal),
    (MORTISE_INVALID_INPUT, ErrorKind::InvalidInput),
    (MORTISE_SYNTAX, ErrorKind::Syntax),
    (MORTISE_NOT_FOUND, ErrorKind::NotFound),
    (MORTISE_ALREADY_EXISTS, ErrorKind::AlreadyExists),
    (MORTISE_UNSUPPORTED, ErrorKind::Unsupported),
    (MORTISE_PERMISSION_DENIED, ErrorKind::PermissionDenied),
    (MORTISE_CONFIGURATION, ErrorKind::Configuration),
    (MORTISE_INVALID_DATA, ErrorKind::InvalidData),
    (MORTISE_RESOURCE_EXHAUSTED, ErrorKind::ResourceExhausted),
    (MORTISE_CANCELLED, ErrorKind::Cancelled),
    (MORTISE_TIMED_OUT, ErrorKind::TimedOut),
    (MORTISE_UNAVAILABLE, ErrorKind::Unavailable),
    (MORTISE_IO, ErrorKind::Io),
    (MORTISE_PANIC, ErrorKind::Panic),
];

impl MortiseView {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self { data: bytes.as_ptr(), len: bytes.len() }
    }

    /// # Safety
    /// The bytes stay valid and unchanged for `'a`.
    pub(super) unsafe fn as_slice<'a>(self) -> &'a [u8] {
        if self.data.is_null() {
            return &[];
        }
        // SAFETY: not null, and valid for `len` bytes by this function's contract.
        unsafe { std::slice::from_raw_parts(self.data, self.len) }
    }
}

fn export_buffer(bytes: Bytes) -> MortiseBuffer {
    unsafe extern "C" fn release(owner: *mut ()) {
        // SAFETY: `owner` is the box made below, and a buffer is released once.
        drop_guarded(unsafe { Box::from_raw(owner.cast::<Bytes>()) });
    }
    let (data, len) = (bytes.as_ptr(), bytes.len());
    MortiseBuffer {
        data,
        len,
        owner: Box::into_raw(Box::new(bytes)).cast(),
        release: Some(release),
    }
}

struct ForeignBuffer(MortiseBuffer);

// SAFETY: a buffer's bytes never change, and any thread may release it.
unsafe impl Send for ForeignBuffer {}

impl AsRef<[u8]> for ForeignBuffer {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the bytes live until `Drop` releases them.
        unsafe { MortiseView { data: self.0.data, len: self.0.len }.as_slice() }
    }
}

impl Drop for ForeignBuffer {
    fn drop(&mut self) {
        if let Some(release) = self.0.release {
            // SAFETY: `self` owns the buffer, so this is its one release.
            unsafe { release(self.0.owner) }
        }
    }
}

impl ForeignBuffer {
    fn into_bytes(self) -> Option<Bytes> {
        (!self.0.data.is_null()).then(|| Bytes::from_owner(self))
    }
}

pub(super) fn export(message: Message) -> MortiseMessage {
    MortiseMessage {
        json: message.json.map(export_buffer).unwrap_or_default(),
        bytes: message.bytes.map(export_buffer).unwrap_or_default(),
        stream: message.stream.map(arrow::export_stream).unwrap_or_default(),
        object: message.object.map(object::export).unwrap_or_default(),
    }
}

/// The parts of a message, owned: dropping this releases them all.
pub(super) struct OwnedMessage {
    json: ForeignBuffer,
    bytes: ForeignBuffer,
    pub(super) stream: arrow::ForeignStream,
    pub(super) object: Option<ForeignObject>,
}

impl OwnedMessage {
    /// # Safety
    /// Each part of `raw` is zeroed or valid, and is owned by no one else.
    pub(super) unsafe fn new(raw: MortiseMessage, origin: &Origin) -> Self {
        Self {
            json: ForeignBuffer(raw.json),
            bytes: ForeignBuffer(raw.bytes),
            // SAFETY: by this function's contract.
            stream: unsafe { arrow::ForeignStream::new(raw.stream, origin.clone()) },
            // SAFETY: by this function's contract.
            object: unsafe { ForeignObject::new(raw.object, origin.clone()) },
        }
    }

    pub(super) fn import(self) -> Result<Message> {
        Ok(Message {
            json: self.json.into_bytes(),
            bytes: self.bytes.into_bytes(),
            stream: self.stream.import()?,
            object: self.object.map(|object| Arc::new(object) as Object),
        })
    }

    /// Returns the reply if `status` is OK, and otherwise the error that the reply describes.
    pub(super) fn into_result(self, status: MortiseStatus) -> Result<Self> {
        if status == MORTISE_OK {
            return Ok(self);
        }
        let kind = KINDS.iter().find(|(code, _)| *code == status).map(|(_, kind)| *kind);
        let kind = kind.unwrap_or(ErrorKind::Internal);
        let text = match self.bytes.as_ref() {
            [] => format!("failed with status {status} and no message"),
            text => String::from_utf8_lossy(text).into_owned(),
        };
        Err(match serde_json::from_slice::<Error>(self.json.as_ref()) {
            Ok(details) => details.with_kind_and_message(kind, text),
            Err(_) => Error::new(kind, text),
        })
    }
}

/// Writes the outcome of a call into its reply.
///
/// # Safety
/// `reply` is valid for a write.
pub(super) unsafe fn answer(outcome: Result<Message>, reply: *mut MortiseMessage) -> MortiseStatus {
    let (status, message) = match outcome {
        Ok(message) => (MORTISE_OK, message),
        Err(error) => {
            let status = KINDS.iter().find(|(_, kind)| *kind == error.kind());
            let json = serde_json::to_vec(&error).ok().map(Bytes::from);
            let bytes = Some(error.message().to_owned().into());
            let message = Message { json, bytes, ..Message::default() };
            (status.map_or(MORTISE_INTERNAL, |(code, _)| *code), message)
        }
    };
    // SAFETY: by this function's contract. The reply comes zeroed, so nothing is leaked.
    unsafe { reply.write(export(message)) };
    status
}
