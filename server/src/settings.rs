//! Reads the values of the server's properties.

use std::time::Duration;

use mortise_spi::{Error, Properties, Result};

use crate::properties::{
    AUTHENTICATION, AUTHENTICATOR, BIND_IP, CLIENT_TIMEOUT, ENVIRONMENT, FLIGHT_MESSAGE_SIZE,
    FORWARDED, GRACE_PERIOD, HTTP_PORT, HTTPS, HTTPS_PORT, KEYSTORE, MAX_CONNECTIONS, MAX_HEADERS,
    MAX_IDLE, MAX_OPEN, MAX_QUEUED, MAX_REQUEST, MAX_RUNNING, PAGE_SIZE, PASSWORD_FILE,
    PASSWORD_REFRESH, STALL_TIMEOUT, V2,
};

/// The values of the server's properties.
pub(crate) struct Settings {
    pub(crate) listen: (String, u16),
    pub(crate) environment: String,
    /// Present exactly when TLS is on.
    pub(crate) keystore: Option<String>,
    /// Present exactly when passwords are required.
    pub(crate) password_file: Option<String>,
    pub(crate) password_refresh: Option<Duration>,
    pub(crate) stall_timeout: Duration,
    pub(crate) process_forwarded: bool,
    pub(crate) max_header_size: usize,
    pub(crate) max_request_size: usize,
    pub(crate) max_connections: usize,
    pub(crate) max_idle_time: Duration,
    pub(crate) max_running: usize,
    pub(crate) max_queued: usize,
    pub(crate) max_open: usize,
    pub(crate) client_timeout: Duration,
    pub(crate) grace_period: Duration,
    pub(crate) page_size: u64,
    pub(crate) flight_message_size: usize,
    pub(crate) serves_v2: bool,
}

impl Settings {
    pub(crate) fn read(config: &Properties) -> Result<Self> {
        let count = |name| config.integer(name).map(|count| count as usize);
        let size = |name| config.data_size(name).map(|bytes| bytes as usize);
        let is_tls = config.boolean(HTTPS)?;
        let port = config.integer(if is_tls { HTTPS_PORT } else { HTTP_PORT })?;
        let asks_passwords =
            config.text(AUTHENTICATION)? == "PASSWORD" || config.get(AUTHENTICATOR).is_some();
        Ok(Self {
            listen: (config.text(BIND_IP)?.to_owned(), port as u16),
            environment: config.text(ENVIRONMENT)?.to_owned(),
            keystore: file_for(config, KEYSTORE, is_tls, &format!("{HTTPS}=true"))?,
            password_file: file_for(
                config,
                PASSWORD_FILE,
                asks_passwords,
                &format!("{AUTHENTICATION}=PASSWORD"),
            )?,
            password_refresh: config.duration(PASSWORD_REFRESH).ok(),
            stall_timeout: config.duration(STALL_TIMEOUT)?,
            process_forwarded: config.boolean(FORWARDED)?,
            max_header_size: size(MAX_HEADERS)?,
            max_request_size: size(MAX_REQUEST)?,
            max_connections: count(MAX_CONNECTIONS)?,
            max_idle_time: config.duration(MAX_IDLE)?,
            max_running: count(MAX_RUNNING)?,
            max_queued: count(MAX_QUEUED)?,
            max_open: count(MAX_OPEN)?,
            client_timeout: config.duration(CLIENT_TIMEOUT)?,
            grace_period: config.duration(GRACE_PERIOD)?,
            page_size: config.data_size(PAGE_SIZE)?,
            flight_message_size: size(FLIGHT_MESSAGE_SIZE)?,
            serves_v2: config.boolean(V2)?,
        })
    }
}

/// Reads a file's path, which must be set exactly when its switch is on. A file without its switch
/// is an error, or an admin could believe that an open server is protected.
fn file_for(config: &Properties, name: &str, is_on: bool, switch: &str) -> Result<Option<String>> {
    match (config.get(name), is_on) {
        (None, true) => Err(Error::configuration(format!("{switch} needs {name}: set it"))),
        (Some(_), false) => Err(Error::configuration(format!(
            "{name} has no effect without {switch}: set both or neither"
        ))),
        (path, _) => Ok(path.map(str::to_owned)),
    }
}
