//! Google Cloud Storage.
//!
//! There is no key per segment: a signed URL must cover the encryption headers, and `object_store`
//! neither signs headers nor exposes its signing key.

use std::sync::Arc;
use std::time::Duration;

use ::http::Method;
use async_trait::async_trait;
use mortise_spi::{DirectLocation, Error, Properties, Result};
use object_store::ObjectStore;
use object_store::gcp::GoogleCloudStorage;
use object_store::path::Path;
use object_store::signer::Signer;

use super::Provider;
use super::key::Key;
use crate::properties::ENCRYPTION;

pub(super) struct Gcs(Arc<GoogleCloudStorage>);

impl Gcs {
    pub(super) fn open(bucket: &str, config: &Properties) -> Result<Self> {
        if config.boolean(ENCRYPTION)? {
            return Err(no_keys());
        }
        Ok(Self(Arc::new(mortise_stores::gcs_client(bucket, config)?)))
    }
}

fn no_keys() -> Error {
    Error::configuration(format!(
        "a key per segment is not supported on Google Cloud Storage; \
         set {ENCRYPTION}=false to rely on the bucket's own encryption"
    ))
}

#[async_trait]
impl Provider for Gcs {
    fn client(&self, key: Option<&Key>) -> Result<Arc<dyn ObjectStore>> {
        match key {
            Some(_) => Err(no_keys()),
            None => Ok(self.0.clone()),
        }
    }

    async fn presign(
        &self,
        path: &Path,
        _: Option<&Key>,
        valid_for: Duration,
    ) -> object_store::Result<DirectLocation> {
        Ok(DirectLocation::new(self.0.signed_url(Method::GET, path, valid_for).await?))
    }
}
