//! Google Cloud Storage.
//!
//! There is no key per segment: a signed URL must cover the encryption headers, and
//! `object_store` neither signs headers nor lends its signing key.

use std::sync::Arc;
use std::time::Duration;

use ::http::Method;
use async_trait::async_trait;
use mortise_spi::{DirectLocation, Error, Properties, PropertySpec, PropertyType, Result};
use object_store::ObjectStore;
use object_store::gcp::{GoogleCloudStorage, GoogleCloudStorageBuilder};
use object_store::path::Path;
use object_store::signer::Signer;

use super::Provider;
use super::errors::unusable;
use super::http::{self, setting};
use super::key::Key;
use crate::properties::ENCRYPTION;

const KEY: &str = "gcs.json-key";
const KEY_FILE: &str = "gcs.json-key-file-path";
const ENDPOINT: &str = "gcs.endpoint";
const RETRIES: &str = "gcs.client.max-retries";

pub(super) fn properties() -> Vec<PropertySpec> {
    let text = |name, about| PropertySpec::new(name, PropertyType::String, about);
    vec![
        text(KEY, "A service account's key, as JSON.").secret(),
        text(KEY_FILE, "The file of a service account's key."),
        text(ENDPOINT, "The URL of the service.").with_default("https://storage.googleapis.com"),
        http::retries_property(RETRIES, 20),
    ]
}

pub(super) struct Gcs(Arc<GoogleCloudStorage>);

impl Gcs {
    pub(super) fn open(bucket: &str, config: &Properties) -> Result<Self> {
        if config.boolean(ENCRYPTION)? {
            return Err(no_keys());
        }
        let endpoint = http::endpoint(ENDPOINT, config.text(ENDPOINT)?)?;
        let (builder, source) = credentials(config)?;
        let store = builder
            .with_bucket_name(bucket)
            .with_base_url(endpoint.as_str().trim_end_matches('/'))
            .with_retry(http::retries(config, RETRIES)?)
            .with_client_options(http::options(&endpoint))
            .build();
        Ok(Self(Arc::new(store.map_err(unusable(source))?)))
    }
}

/// Also names where the credentials came from.
fn credentials(config: &Properties) -> Result<(GoogleCloudStorageBuilder, &'static str)> {
    let with_key = |json: &str| {
        let json = json.trim_start_matches('\u{feff}');
        GoogleCloudStorageBuilder::new().with_service_account_key(json)
    };
    match (config.get(KEY), setting(config, KEY_FILE)) {
        (Some(_), Some(_)) => {
            Err(Error::configuration(format!("set {KEY} or {KEY_FILE}, not both")))
        }
        (Some(json), None) => Ok((with_key(json), KEY)),
        (None, Some(file)) => match std::fs::read_to_string(file) {
            Ok(json) => Ok((with_key(&json), KEY_FILE)),
            Err(error) => Err(Error::configuration(format!("cannot read {KEY_FILE}: {error}"))),
        },
        (None, None) => Ok((GoogleCloudStorageBuilder::from_env(), "the GOOGLE_ variables")),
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
