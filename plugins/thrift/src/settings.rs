//! The catalog's properties, under Presto's names.

use std::fmt;
use std::time::Duration;

use mortise_runtime::Limit;
use mortise_spi::PropertyType::{self, DataSize, Integer, String as Text};
use mortise_spi::{Descriptor, Error, Properties, PropertySpec, Result};
use serde::{Deserialize, Serialize};

const ADDRESSES: &str = "presto.thrift.client.addresses";
const CONNECT_TIMEOUT: &str = "presto.thrift.client.connect-timeout";
const REQUEST_TIMEOUT: &str = "presto.thrift.client.request-timeout";
const MAX_RETRIES: &str = "presto.thrift.client.max-retries";
const MAX_RETRY_TIME: &str = "presto.thrift.client.max-retry-time";
pub(crate) const MAX_FRAME_SIZE: &str = "presto.thrift.client.max-frame-size";
pub(crate) const TRANSPORT: &str = "presto.thrift.client.transport";
const PROTOCOL: &str = "presto.thrift.client.protocol";
const MAX_RESPONSE_SIZE: &str = "presto-thrift.max-response-size";

pub(crate) fn describe() -> Descriptor {
    let spec = PropertySpec::new;
    let time = |name, about| spec(name, PropertyType::Duration, about).with_range("1ms", "1d");
    let size = |name, about| spec(name, DataSize, about).with_range("1kB", "1GB");
    let properties = [
        spec(ADDRESSES, Text, "The servers, as HOST:PORT, separated by commas.").required(),
        time(CONNECT_TIMEOUT, "How long connecting may take.").with_default("500ms"),
        time(REQUEST_TIMEOUT, "How long one call may take.").with_default("10s"),
        spec(MAX_RETRIES, Integer, "How often a failed call is made again.")
            .with_default(5)
            .with_range(0, 100),
        time(MAX_RETRY_TIME, "How long after its first try a call may be made again.")
            .with_default("30s"),
        size(MAX_FRAME_SIZE, "The largest reply that is accepted.").with_default("64MB"),
        spec(TRANSPORT, Text, "Whether each message follows its length.")
            .with_choices(&["FRAMED", "UNFRAMED"])
            .with_default("FRAMED"),
        spec(PROTOCOL, Text, "How values are encoded.")
            .with_choices(&["BINARY"])
            .with_default("BINARY"),
        size(MAX_RESPONSE_SIZE, "The size of page to ask for.").with_default("16MB"),
    ];
    let descriptor = Descriptor::new().with_description("Tables of a Presto Thrift service");
    properties.into_iter().fold(descriptor, Descriptor::with_property)
}

pub(crate) struct Settings {
    pub(crate) addresses: Vec<Address>,
    pub(crate) connecting: Limit,
    pub(crate) calling: Limit,
    pub(crate) max_retries: usize,
    pub(crate) max_retry_time: Duration,
    pub(crate) max_frame_size: usize,
    pub(crate) is_framed: bool,
    pub(crate) page_size: i64,
}

impl Settings {
    pub(crate) fn read(config: &Properties) -> Result<Self> {
        let limit = |property| config.duration(property).map(|time| Limit { time, property });
        let listed = config.text(ADDRESSES)?.split(',').map(str::trim).filter(|a| !a.is_empty());
        let addresses = listed.map(Address::parse).collect::<Option<Vec<_>>>();
        let addresses = addresses.filter(|all| !all.is_empty()).ok_or_else(|| {
            Error::configuration(format!(
                "{ADDRESSES} must list HOST:PORT, such as one.example:7777,[::1]:7777"
            ))
        })?;
        Ok(Self {
            addresses,
            connecting: limit(CONNECT_TIMEOUT)?,
            calling: limit(REQUEST_TIMEOUT)?,
            max_retries: config.integer(MAX_RETRIES)? as usize,
            max_retry_time: config.duration(MAX_RETRY_TIME)?,
            max_frame_size: config.data_size(MAX_FRAME_SIZE)? as usize,
            is_framed: config.text(TRANSPORT)? == "FRAMED",
            page_size: config.data_size(MAX_RESPONSE_SIZE)? as i64,
        })
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Address {
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl Address {
    pub(crate) fn new(host: &str, port: i32) -> Option<Self> {
        let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
        let is_name = |c: char| c.is_ascii_alphanumeric() || ".-_:%".contains(c);
        let port = u16::try_from(port).ok().filter(|port| *port > 0)?;
        (!host.is_empty() && host.chars().all(is_name)).then(|| Self { host: host.into(), port })
    }

    fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        Self::new(host, port.parse().ok()?)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}
