//! The catalog's properties.

use std::path::PathBuf;

use mortise_runtime::Limit;
use mortise_spi::PropertyType::{Boolean, DataSize, Duration, Integer, String as Text};
use mortise_spi::{Capability, Descriptor, Error, Properties, PropertyScope, PropertySpec, Result};

use crate::location::Location;

pub(crate) const URI: &str = "flight.uri";
const PATH_PREFIX: &str = "flight.path-prefix";
pub(crate) const TOKEN: &str = "flight.token";
pub(crate) const USER: &str = "flight.user";
pub(crate) const PASSWORD: &str = "flight.password";
/// The name of a user's credential.
pub(crate) const OWN_TOKEN: &str = "token";
pub(crate) const TRUSTED: &str = "flight.trusted-locations";
pub(crate) const PLAINTEXT_CREDENTIALS: &str = "flight.allow-plaintext-credentials";
pub(crate) const CA_FILE: &str = "flight.tls.ca-file";
pub(crate) const IDENTITY_FILE: &str = "flight.tls.identity-file";
const CONNECT_TIMEOUT: &str = "flight.connect-timeout";
const REQUEST_TIMEOUT: &str = "flight.request-timeout";
const COMMIT_TIMEOUT: &str = "flight.commit-timeout";
const MAX_RETRIES: &str = "flight.max-retries";
pub(crate) const MAX_MESSAGE_SIZE: &str = "flight.max-message-size";
const WRITES: &str = "flight.writes-enabled";
pub(crate) const INSERTS: &str = "flight.inserts-enabled";
pub(crate) const MAX_WRITE_SIZE: &str = "flight.max-write-size";
pub(crate) const STAGING: &str = "flight.staging-directory";

pub(crate) fn describe() -> Descriptor {
    let spec = PropertySpec::new;
    let time = |name, about| spec(name, Duration, about).with_range("1ms", "1d");
    let size = |name, about| spec(name, DataSize, about).with_range("1kB", "2GB");
    let properties = [
        spec(URI, Text, "The service: grpc://HOST:PORT or grpc+tls://HOST:PORT.").required(),
        spec(PATH_PREFIX, Text, "Names that every path starts with, separated by commas."),
        spec(TOKEN, Text, "A bearer token.").secret(),
        spec(USER, Text, "The user to log in as."),
        spec(PASSWORD, Text, "That user's password.").secret(),
        spec(OWN_TOKEN, Text, "The user's own bearer token.").with_scope(PropertyScope::Credential),
        spec(TRUSTED, Text, "Other locations that get the credentials, separated by commas."),
        spec(PLAINTEXT_CREDENTIALS, Boolean, "Whether secrets may cross a network without TLS.")
            .with_default(false),
        spec(CA_FILE, Text, "A PEM file of the authorities to trust, in place of the system's."),
        spec(IDENTITY_FILE, Text, "A PEM file with the client's private key and certificates."),
        time(CONNECT_TIMEOUT, "How long connecting may take.").with_default("10s"),
        time(REQUEST_TIMEOUT, "How long the service may be silent in a call.").with_default("1m"),
        time(COMMIT_TIMEOUT, "How long the service may take to confirm a write.")
            .with_default("5m"),
        spec(MAX_RETRIES, Integer, "How often each location is tried again.")
            .with_default(2)
            .with_range(0, 100),
        size(MAX_MESSAGE_SIZE, "The largest message that is accepted.").with_default("512MB"),
        spec(WRITES, Boolean, "Whether tables can be created, written and dropped.")
            .with_default(true),
        spec(INSERTS, Boolean, "Whether the service appends what is put to a flight that exists."),
        size(MAX_WRITE_SIZE, "The most that a write may hold in memory.").with_default("256MB"),
        spec(STAGING, Text, "A folder where writes wait for their commit, in place of memory."),
    ];
    let descriptor = Descriptor::new()
        .with_description("Flights of an Arrow Flight service as tables")
        .with_capability(Capability::new(Capability::WRITES).enabled_by(&[WRITES]));
    properties.into_iter().fold(descriptor, Descriptor::with_property)
}

pub(crate) struct Settings {
    pub(crate) service: Location,
    /// The locations that get the credentials, including the service itself.
    pub(crate) trusted: Vec<Location>,
    pub(crate) allows_plaintext_credentials: bool,
    pub(crate) prefix: Vec<String>,
    pub(crate) connect_timeout: std::time::Duration,
    pub(crate) silence: Limit,
    pub(crate) confirmation: Limit,
    pub(crate) max_retries: usize,
    pub(crate) max_message_size: usize,
    /// Unset, inserts are made, with a warning unless the service is known to append.
    pub(crate) inserts_enabled: Option<bool>,
    pub(crate) max_write_size: u64,
    pub(crate) staging: Option<PathBuf>,
}

impl Settings {
    pub(crate) fn read(config: &Properties) -> Result<Self> {
        let limit = |property| config.duration(property).map(|time| Limit { time, property });
        let items = |name| {
            let items = config.get(name).unwrap_or_default().split(',').map(str::trim);
            items.filter(|item| !item.is_empty())
        };
        // The error omits the value, because people put passwords in URIs.
        let location = |name, uri: &str| {
            Location::parse(uri).ok_or_else(|| {
                Error::configuration(format!(
                    "{name} takes grpc://HOST:PORT or grpc+tls://HOST:PORT, with no user or path"
                ))
            })
        };
        let service = location(URI, config.text(URI)?)?;
        let trusted = items(TRUSTED).map(|uri| location(TRUSTED, uri)).chain([Ok(service.clone())]);
        Ok(Self {
            trusted: trusted.collect::<Result<_>>()?,
            service,
            allows_plaintext_credentials: config.boolean(PLAINTEXT_CREDENTIALS)?,
            prefix: items(PATH_PREFIX).map(str::to_owned).collect(),
            connect_timeout: config.duration(CONNECT_TIMEOUT)?,
            silence: limit(REQUEST_TIMEOUT)?,
            confirmation: limit(COMMIT_TIMEOUT)?,
            max_retries: config.integer(MAX_RETRIES)? as usize,
            max_message_size: config.data_size(MAX_MESSAGE_SIZE)? as usize,
            inserts_enabled: config.get(INSERTS).map(|_| config.boolean(INSERTS)).transpose()?,
            max_write_size: config.data_size(MAX_WRITE_SIZE)?,
            staging: config.get(STAGING).map(PathBuf::from),
        })
    }
}
