//! HTTP settings that the three services share.

use std::time::Duration;

use mortise_spi::{DirectLocation, Error, Properties, PropertySpec, PropertyType, Result};
use object_store::client::{HttpClient, HttpConnector, ReqwestConnector};
use object_store::{ClientOptions, RetryConfig};
use url::Url;

use super::errors::explain;
use super::key::Headers;

/// Gives every store the same client, so that a store per key opens no new connection.
#[derive(Clone, Debug)]
pub(super) struct SharedClient(pub(super) HttpClient);

impl SharedClient {
    pub(super) fn connect(options: &ClientOptions) -> Result<Self> {
        let client = ReqwestConnector::default().connect(options);
        client.map(Self).map_err(|error| explain("set up HTTP", error))
    }
}

impl HttpConnector for SharedClient {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(self.0.clone())
    }
}

/// The runtime limits each wait, so requests need no limit of their own.
pub(super) fn options(endpoint: &Url) -> ClientOptions {
    ClientOptions::new().with_allow_http(endpoint.scheme() == "http").with_timeout_disabled()
}

pub(super) fn retries_property(name: &str, default: u32) -> PropertySpec {
    let about = "How often a failed request is repeated, for at most a minute.";
    PropertySpec::new(name, PropertyType::Integer, about).with_range(0, 100).with_default(default)
}

pub(super) fn retries(config: &Properties, property: &str) -> Result<RetryConfig> {
    Ok(RetryConfig {
        max_retries: config.integer(property)?.max(0) as usize,
        retry_timeout: Duration::from_secs(60),
        ..RetryConfig::default()
    })
}

pub(super) fn endpoint(property: &str, text: &str) -> Result<Url> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && url.password().or(url.query()).or(url.fragment()).is_none()
            && url.as_str().parse::<::http::Uri>().is_ok()
    };
    Url::parse(text).ok().filter(is_plain).ok_or_else(|| {
        Error::configuration(format!(
            "{property} must be a URL such as https://host:9000, without a user or a query"
        ))
    })
}

/// A value without the spaces around it, unless nothing else is there.
pub(super) fn setting<'a>(config: &'a Properties, property: &str) -> Option<&'a str> {
    config.get(property).map(str::trim).filter(|value| !value.is_empty())
}

pub(super) fn location(uri: impl Into<String>, headers: Option<Headers>) -> DirectLocation {
    let mut location = DirectLocation::new(uri);
    location.headers.extend(headers.into_iter().flatten().map(|(k, v)| (k.to_owned(), v)));
    location
}
