//! The id of a segment in a URI: `QUERY_ID.BASE64(version, nonce, sealed handle)`.
//!
//! It holds no segment key, so a URI in a log decrypts nothing. Any server with the same shared
//! key can open it, also after a restart.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use mortise_spi::{Error, Result, SegmentHandle};
use ring::aead::{Aad, LessSafeKey, NONCE_LEN, Nonce};
use ring::hmac;

use crate::security::random;

const VERSION: u8 = 1;

pub(crate) struct SegmentIds(LessSafeKey);

impl SegmentIds {
    pub(super) fn new(shared_key: &[u8; 32]) -> Self {
        // Derives a separate key, so that the shared one can safely have other uses.
        let own = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, shared_key), b"segment ids");
        Self(super::cipher(own.as_ref()).expect("SHA-256 gives 32 bytes"))
    }

    /// Returns the query id in a segment id. It is unverified until [`open`](Self::open) succeeds.
    pub(crate) fn query_of(id: &str) -> &str {
        id.split_once('.').map_or("", |(query_id, _)| query_id)
    }

    pub(crate) fn seal(&self, query_id: &str, handle: &SegmentHandle, size: u64) -> Result<String> {
        let failed = || Error::internal("a segment id could not be made");
        let nonce = random::<NONCE_LEN>();
        let mut sealed = serde_json::to_vec(&(&handle.id, handle.expires_at_millis, size))
            .map_err(|_| failed())?;
        let (unique, bound) = (Nonce::assume_unique_for_key(nonce), Aad::from(query_id));
        self.0.seal_in_place_append_tag(unique, bound, &mut sealed).map_err(|_| failed())?;
        let bytes = [&[VERSION][..], &nonce, &sealed].concat();
        Ok(format!("{query_id}.{}", BASE64_URL_SAFE_NO_PAD.encode(bytes)))
    }

    /// Verifies an id, and returns the segment's handle, without its key, and its size.
    pub(crate) fn open(&self, id: &str) -> Option<(SegmentHandle, u64)> {
        let (query_id, encoded) = id.split_once('.')?;
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(encoded).ok()?;
        let (nonce, sealed) = bytes.strip_prefix(&[VERSION])?.split_first_chunk::<NONCE_LEN>()?;
        let (nonce, mut sealed) = (Nonce::assume_unique_for_key(*nonce), sealed.to_vec());
        let plain = self.0.open_in_place(nonce, Aad::from(query_id), &mut sealed).ok()?;
        let (name, expires_at_millis, size): (String, _, _) = serde_json::from_slice(plain).ok()?;
        let mut handle = SegmentHandle::new(name, std::time::UNIX_EPOCH);
        handle.expires_at_millis = expires_at_millis;
        Some((handle, size))
    }
}
