//! HTTP settings that the three services share.

use std::time::Duration;

use mortise_spi::{Error, Properties, PropertySpec, PropertyType, Result};
use object_store::{ClientOptions, RetryConfig};
use url::Url;

use crate::SilenceLimit;

/// A request may take any time. [`SilenceLimit`] and the runtime limit each wait.
pub(crate) fn options(endpoint: &Url) -> ClientOptions {
    ClientOptions::new().with_allow_http(endpoint.scheme() == "http").with_timeout_disabled()
}

pub(crate) fn silence_property(name: &str) -> PropertySpec {
    let about = "How long a download may be silent before it is tried again.";
    PropertySpec::new(name, PropertyType::Duration, about)
        .with_range("1ms", "100s")
        .with_default("20s")
}

pub(crate) fn silence_limit(config: &Properties, property: &str) -> Result<SilenceLimit> {
    config.duration(property).map(SilenceLimit)
}

pub(crate) fn retries_property(name: &str, default: u32) -> PropertySpec {
    let about = "How often a failed request is repeated, for at most a minute.";
    PropertySpec::new(name, PropertyType::Integer, about).with_range(0, 100).with_default(default)
}

pub(crate) fn retries(config: &Properties, property: &str) -> Result<RetryConfig> {
    Ok(RetryConfig {
        max_retries: config.integer(property)?.max(0) as usize,
        retry_timeout: Duration::from_secs(60),
        ..RetryConfig::default()
    })
}

pub(crate) fn endpoint(property: &str, text: &str) -> Result<Url> {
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

/// Returns a property's trimmed value, or `None` if it is missing or blank.
pub(crate) fn setting<'a>(config: &'a Properties, property: &str) -> Option<&'a str> {
    config.get(property).map(str::trim).filter(|value| !value.is_empty())
}
