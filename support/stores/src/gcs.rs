//! Google Cloud Storage.

use mortise_spi::{Error, Properties, PropertySpec, PropertyType, Result};
use object_store::gcp::{GoogleCloudStorage, GoogleCloudStorageBuilder};

use crate::errors::unusable;
use crate::http::{self, setting};

const KEY: &str = "gcs.json-key";
const KEY_FILE: &str = "gcs.json-key-file-path";
const ENDPOINT: &str = "gcs.endpoint";
const SILENCE: &str = "gcs.client.socket-timeout";
const RETRIES: &str = "gcs.client.max-retries";

pub(crate) fn properties() -> Vec<PropertySpec> {
    let text = |name, about| PropertySpec::new(name, PropertyType::String, about);
    vec![
        text(KEY, "A service account's key, as JSON.").secret(),
        text(KEY_FILE, "The file of a service account's key."),
        text(ENDPOINT, "The URL of the service.").with_default("https://storage.googleapis.com"),
        http::silence_property(SILENCE),
        http::retries_property(RETRIES, 20),
    ]
}

/// Sets up a client of one bucket from the `gcs.*` properties.
pub fn gcs_client(bucket: &str, config: &Properties) -> Result<GoogleCloudStorage> {
    let endpoint = http::endpoint(ENDPOINT, config.text(ENDPOINT)?)?;
    let (builder, source) = credentials(config)?;
    let store = builder
        .with_bucket_name(bucket)
        .with_base_url(endpoint.as_str().trim_end_matches('/'))
        .with_http_connector(http::silence_limit(config, SILENCE)?)
        .with_retry(http::retries(config, RETRIES)?)
        .with_client_options(http::options(&endpoint))
        .build();
    store.map_err(unusable(source))
}

/// Also names where the credentials came from.
fn credentials(config: &Properties) -> Result<(GoogleCloudStorageBuilder, &'static str)> {
    let with_key = |json: &str| -> Result<_> {
        let json = json.trim_start_matches('\u{feff}');
        require_kind(json, &["service_account"])?;
        Ok(GoogleCloudStorageBuilder::new().with_service_account_key(json))
    };
    match (config.get(KEY), setting(config, KEY_FILE)) {
        (Some(_), Some(_)) => {
            Err(Error::configuration(format!("set {KEY} or {KEY_FILE}, not both")))
        }
        (Some(json), None) => Ok((with_key(json)?, KEY)),
        (None, Some(file)) => match std::fs::read_to_string(file) {
            Ok(json) => Ok((with_key(&json)?, KEY_FILE)),
            Err(error) => Err(Error::configuration(format!("cannot read {KEY_FILE}: {error}"))),
        },
        (None, None) => {
            let named = std::env::var_os("GOOGLE_APPLICATION_CREDENTIALS");
            let json =
                named.and_then(|file| std::fs::read_to_string(file).ok()).unwrap_or_default();
            require_kind(&json, &["service_account", "authorized_user"])?;
            Ok((GoogleCloudStorageBuilder::from_env(), "the GOOGLE_ variables"))
        }
    }
}

/// `object_store` reads few kinds of credential file, and calls the others malformed.
fn require_kind(json: &str, kinds: &[&str]) -> Result<()> {
    let file: serde_json::Value = serde_json::from_str(json).unwrap_or_default();
    match file["type"].as_str().filter(|kind| !kinds.contains(kind)) {
        Some(kind) => Err(Error::configuration(format!(
            "Google credentials of the type {kind:.40?} are not supported here: set {KEY_FILE} to a \
             service account's key, or run on a machine that has a service account"
        ))),
        None => Ok(()),
    }
}
