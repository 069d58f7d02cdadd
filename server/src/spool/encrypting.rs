//! Encrypts each segment under a key of its own, a chunk at a time.
//!
//! A stored segment is a version byte and then AES-256-GCM chunks. Each nonce is the chunk's
//! number and whether it is the last, so no chunk can be changed, moved or left out unnoticed.
//! Every chunk but the last is full, and the last may be empty.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use mortise_spi::bytes::{Bytes, BytesMut};
use mortise_spi::internal::forward_every_method;
use mortise_spi::{
    ByteStream, Context, DirectLocation, Error, ErrorKind, Result, SegmentHandle, SegmentInfo,
    SpoolingManager,
};
use ring::aead::{Aad, LessSafeKey, MAX_TAG_LEN as TAG, NONCE_LEN, Nonce};

use super::cipher;
use crate::security::random;

const VERSION: u8 = 1;
const CHUNK: usize = 256 * 1024;

/// Wraps a spooling manager. A handle's key is our key, followed by a dot and the wrapped manager's
/// key if it has one.
pub(super) struct Encrypting(pub(super) Arc<dyn SpoolingManager>);

forward_every_method!(
    impl SpoolingManager for Encrypting {
        fn spool(&self, ctx: &Context, info: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
            let (key, mut info) = (random::<32>(), info.clone());
            info.size = info.size.map(|size| 1 + size + (size / CHUNK as u64 + 1) * TAG as u64);
            let failed = || Error::internal("a segment could not be encrypted");
            let cipher = cipher(&key).ok_or_else(failed)?;
            let sealed = Source::new(data).chunks(CHUNK, move |nonce, chunk| {
                cipher.seal_in_place_append_tag(nonce, Aad::empty(), chunk).map_err(|_| failed())
            });
            let stored = std::iter::once(Ok(Bytes::from_static(&[VERSION]))).chain(sealed);
            let mut handle = self.0.spool(ctx, &info, ByteStream::new(stored))?;
            let stores = handle.key.map(|key| format!(".{key}")).unwrap_or_default();
            handle.key = Some(BASE64_URL_SAFE_NO_PAD.encode(key) + &stores);
            Ok(handle)
        }

        fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
            let (cipher, stored) = split_key(segment);
            let cipher = cipher.ok_or_else(wrong_key)?;
            let mut source = Source::new(self.0.unspool(ctx, &stored)?);
            if source.take(1)?[..] != [VERSION] {
                return Err(Error::invalid_data("the segment is damaged, or from a later release"));
            }
            let mut is_first = true;
            Ok(ByteStream::new(source.chunks(CHUNK + TAG, move |nonce, chunk| {
                let length = match cipher.open_in_place(nonce, Aad::empty(), chunk) {
                    Ok(plain) => plain.len(),
                    Err(_) if is_first => return Err(wrong_key()),
                    Err(_) => return Err(Error::invalid_data("the segment is damaged")),
                };
                is_first = false;
                chunk.truncate(length);
                Ok(())
            })))
        }

        fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()> {
            self.0.drop_segment(ctx, &split_key(segment).1)
        }

        /// A client cannot read an encrypted segment from the store, so it must come through the server.
        fn direct_location(
            &self,
            _: &Context,
            _: &SegmentHandle,
        ) -> Result<Option<DirectLocation>> {
            Ok(None)
        }

        fn prune(&self, ctx: &Context) -> Result<u64> {
            self.0.prune(ctx)
        }
    }
);

fn wrong_key() -> Error {
    let message = "the segment's key is missing or wrong, or the segment is damaged";
    Error::new(ErrorKind::PermissionDenied, message)
}

/// Splits a handle into our cipher and the wrapped manager's original handle.
fn split_key(segment: &SegmentHandle) -> (Option<LessSafeKey>, SegmentHandle) {
    let mut parts = segment.key.as_deref().unwrap_or_default().splitn(2, '.');
    let ours = parts.next().and_then(|key| BASE64_URL_SAFE_NO_PAD.decode(key).ok());
    let mut stored = segment.clone();
    stored.key = parts.next().map(str::to_owned);
    (ours.and_then(|key| cipher(&key)), stored)
}

/// Reads a byte stream in chunks of a chosen length.
struct Source {
    stream: ByteStream,
    rest: Bytes,
}

impl Source {
    fn new(stream: ByteStream) -> Self {
        Self { stream, rest: Bytes::new() }
    }

    /// Returns the next `length` bytes, or fewer at the end of the stream.
    fn take(&mut self, length: usize) -> Result<BytesMut> {
        let mut taken = BytesMut::with_capacity(length + TAG);
        while taken.len() < length {
            if self.rest.is_empty() {
                let Some(next) = self.stream.next() else { break };
                self.rest = next?;
            }
            let count = self.rest.len().min(length - taken.len());
            taken.extend_from_slice(&self.rest.split_to(count));
        }
        Ok(taken)
    }

    fn chunks(
        mut self,
        length: usize,
        mut transform: impl FnMut(Nonce, &mut BytesMut) -> Result<()> + Send + 'static,
    ) -> impl Iterator<Item = Result<Bytes>> + Send + 'static {
        let mut has_ended = false;
        (0_u64..).map_while(move |number| {
            (!has_ended).then(|| {
                let mut chunk = self.take(length)?;
                has_ended = chunk.len() < length;
                let mut nonce = [0; NONCE_LEN];
                nonce[..8].copy_from_slice(&number.to_be_bytes());
                nonce[NONCE_LEN - 1] = u8::from(has_ended);
                transform(Nonce::assume_unique_for_key(nonce), &mut chunk)?;
                Ok(chunk.freeze())
            })
        })
    }
}
