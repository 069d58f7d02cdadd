//! Where a service listens.

use std::fmt;
use std::net::IpAddr;

use mortise_spi::{Error, ErrorKind, Result};
use url::Url;

use crate::settings::{Settings, TRUSTED};

const SAME_SERVICE: &str = "arrow-flight-reuse-connection:";

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Location {
    pub(crate) is_tls: bool,
    /// In lower case, and in brackets if it is an IPv6 address.
    pub(crate) host: String,
    port: u16,
}

impl Location {
    pub(crate) fn parse(uri: &str) -> Option<Self> {
        let url = Url::parse(uri).ok()?;
        let is_tls = match url.scheme() {
            "grpc" | "grpc+tcp" => false,
            "grpc+tls" => true,
            _ => return None,
        };
        let is_bare = url.username().is_empty()
            && url.password().is_none()
            && matches!(url.path(), "" | "/")
            && url.query().is_none();
        let (host, port) = (url.host_str()?.to_lowercase(), url.port()?);
        is_bare.then_some(Self { is_tls, host, port })
    }

    /// Parses a location that an endpoint names, and checks that it may be used.
    pub(crate) fn of_endpoint(uri: &str, settings: &Settings) -> Result<Self> {
        let service = &settings.service;
        if uri.is_empty() || uri.starts_with(SAME_SERVICE) {
            return Ok(service.clone());
        }
        let mut location = Self::parse(uri).ok_or_else(|| {
            // Quotes only the scheme, because the rest may be a signed URL.
            let scheme = uri.split(':').next().unwrap_or_default();
            Error::unsupported(format_args!("this form of {scheme:?} location"))
        })?;
        // Services often report the address that they are bound to, such as 0.0.0.0.
        if location.address().is_some_and(|address| address.is_unspecified()) {
            location.host.clone_from(&service.host);
        }
        if service.is_tls && !location.is_tls && !settings.trusted.contains(&location) {
            let message = format!("{location} has no TLS; to read from it, add it to {TRUSTED}");
            return Err(Error::new(ErrorKind::PermissionDenied, message));
        }
        Ok(location)
    }

    /// Whether traffic to it is safe from eavesdropping: it uses TLS or loopback.
    pub(crate) fn is_private(&self) -> bool {
        self.is_tls || self.host == "localhost" || self.address().is_some_and(|ip| ip.is_loopback())
    }

    pub(crate) fn http_uri(&self) -> String {
        format!("{}://{}:{}", if self.is_tls { "https" } else { "http" }, self.host, self.port)
    }

    fn address(&self) -> Option<IpAddr> {
        self.host.trim_matches(['[', ']']).parse().ok()
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", if self.is_tls { "grpc+tls" } else { "grpc" }, self.host, self.port)
    }
}
