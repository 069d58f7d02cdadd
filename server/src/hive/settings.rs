//! The properties of the HiveServer2 listener.

use std::time::Duration;

use mortise_host::Host;
use mortise_spi::PropertyType::{self, DataSize, Integer, String as Text};
use mortise_spi::{Error, PropertySpec, Result, Role};

const PORT: &str = "hive.port";
const DEFAULT_CATALOG: &str = "hive.default-catalog";
pub(super) const MAX_SESSIONS: &str = "hive.max-sessions";
pub(super) const IDLE_TIMEOUT: &str = "hive.idle-timeout";
pub(super) const REWIND_MEMORY: &str = "hive.rewind.max-memory";
pub(super) const REWIND_SIZE: &str = "hive.rewind.max-spooled-size";

pub(crate) fn specs() -> [PropertySpec; 6] {
    let spec = |name, kind, description| {
        PropertySpec::new(name, kind, description).with_role(Role::Coordinator)
    };
    [
        spec(PORT, Integer, "The port for HiveServer2, which is off without one.")
            .with_range(0, u16::MAX),
        spec(DEFAULT_CATALOG, Text, "The catalog that a Hive session starts in."),
        spec(MAX_SESSIONS, Integer, "How many Hive sessions may be open.")
            .with_default(4096)
            .with_range(1, 1_000_000),
        spec(
            IDLE_TIMEOUT,
            PropertyType::Duration,
            "How long an unused session or operation lives.",
        )
        .with_default("4h")
        .with_range("100ms", "3650d"),
        spec(REWIND_MEMORY, DataSize, "The most of one result that memory keeps for FETCH_FIRST.")
            .with_default("2MB")
            .with_range("1kB", "1GB"),
        spec(REWIND_SIZE, DataSize, "The most of one result that is spooled for FETCH_FIRST.")
            .with_default("1GB")
            .with_range("0B", "1PB"),
    ]
}

pub(crate) struct Settings {
    pub(crate) port: Option<u16>,
    pub(super) default_catalog: String,
    pub(super) max_sessions: usize,
    pub(super) idle_timeout: Duration,
    pub(super) rewind_memory: usize,
    pub(super) rewind_size: u64,
}

impl Settings {
    pub(crate) fn read(host: &Host) -> Result<Self> {
        let config = host.properties();
        let default_catalog = match config.get(DEFAULT_CATALOG) {
            Some(name) => (host.catalog(name).map(|catalog| catalog.name().to_owned()))
                .map_err(|error| Error::configuration(format!("{DEFAULT_CATALOG}: {error}")))?,
            None => {
                let rank = |name: &String| (name != "memory", name == "system");
                host.catalog_names().into_iter().min_by_key(rank).unwrap_or_default()
            }
        };
        Ok(Self {
            port: config.integer(PORT).ok().map(|port| port as u16),
            default_catalog,
            max_sessions: config.integer(MAX_SESSIONS)? as usize,
            idle_timeout: config.duration(IDLE_TIMEOUT)?,
            rewind_memory: config.data_size(REWIND_MEMORY)? as usize,
            rewind_size: config.data_size(REWIND_SIZE)?,
        })
    }
}
