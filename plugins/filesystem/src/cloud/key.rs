//! The key that a store encrypts one segment with.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use md5::{Digest, Md5};
use mortise_spi::{Error, Result};
use ring::digest::{SHA256, digest};

use crate::store::random_bytes;

/// Names and values, sorted by name.
pub(super) type Headers = [(&'static str, String); 3];

pub(super) struct Key([u8; 32]);

impl Key {
    pub(super) fn random() -> Result<Self> {
        random_bytes().map(Self)
    }

    pub(super) fn from_base64(text: &str) -> Result<Self> {
        let bytes = BASE64_STANDARD.decode(text).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or_else(|| Error::invalid_input("the segment's key is malformed"))
    }

    pub(super) fn to_base64(&self) -> String {
        BASE64_STANDARD.encode(self.0)
    }

    pub(super) fn s3_headers(&self) -> Headers {
        let checksum = BASE64_STANDARD.encode(Md5::digest(self.0));
        [
            ("x-amz-server-side-encryption-customer-algorithm", "AES256".to_owned()),
            ("x-amz-server-side-encryption-customer-key", self.to_base64()),
            ("x-amz-server-side-encryption-customer-key-md5", checksum),
        ]
    }

    pub(super) fn azure_headers(&self) -> Headers {
        [
            ("x-ms-encryption-algorithm", "AES256".to_owned()),
            ("x-ms-encryption-key", self.to_base64()),
            ("x-ms-encryption-key-sha256", BASE64_STANDARD.encode(digest(&SHA256, &self.0))),
        ]
    }
}
