//! Reads the properties of the HiveServer2 listener.

use std::time::Duration;

use mortise_host::Host;
use mortise_spi::{Error, Result};

use crate::properties::{
    HIVE_DEFAULT_CATALOG, HIVE_IDLE_TIMEOUT, HIVE_MAX_SESSIONS, HIVE_PORT, HIVE_REWIND_MEMORY,
    HIVE_REWIND_SIZE,
};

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
        let default_catalog = match config.get(HIVE_DEFAULT_CATALOG) {
            Some(name) => {
                (host.catalog(name).map(|catalog| catalog.name().to_owned())).map_err(|error| {
                    Error::configuration(format!("{HIVE_DEFAULT_CATALOG}: {error}"))
                })?
            }
            None => {
                let rank = |name: &String| (name != "memory", name == "system");
                host.catalog_names().into_iter().min_by_key(rank).unwrap_or_default()
            }
        };
        Ok(Self {
            port: config.integer(HIVE_PORT).ok().map(|port| port as u16),
            default_catalog,
            max_sessions: config.integer(HIVE_MAX_SESSIONS)? as usize,
            idle_timeout: config.duration(HIVE_IDLE_TIMEOUT)?,
            rewind_memory: config.data_size(HIVE_REWIND_MEMORY)? as usize,
            rewind_size: config.data_size(HIVE_REWIND_SIZE)?,
        })
    }
}
