//! The server's properties.

use std::time::Duration;

use mortise_host::HostBuilder;
use mortise_spi::PropertyType::{self, Boolean, DataSize, Integer, String as Text};
use mortise_spi::{Error, Properties, PropertySpec, Result, Role};

const BIND_IP: &str = "node.bind-ip";
const ENVIRONMENT: &str = "node.environment";
const HTTP_PORT: &str = "http-server.http.port";
const HTTPS_PORT: &str = "http-server.https.port";
pub(crate) const HTTPS: &str = "http-server.https.enabled";
pub(crate) const KEYSTORE: &str = "http-server.https.keystore.path";
const AUTHENTICATION: &str = "http-server.authentication.type";
pub(crate) const PASSWORD_FILE: &str = "file.password-file";
pub(crate) const FORWARDED: &str = "http-server.process-forwarded";
const MAX_HEADERS: &str = "http-server.max-request-header-size";
pub(crate) const MAX_REQUEST: &str = "http-server.max-request-size";
const MAX_CONNECTIONS: &str = "http-server.max-connections";
pub(crate) const MAX_IDLE: &str = "http-server.net.max-idle-time";
const MAX_RUNNING: &str = "query.max-concurrent-queries";
pub(crate) const MAX_QUEUED: &str = "query.max-queued-queries";
pub(crate) const MAX_OPEN: &str = "query.max-open-queries";
pub(crate) const CLIENT_TIMEOUT: &str = "query.client.timeout";
const GRACE_PERIOD: &str = "shutdown.grace-period";
const PAGE_SIZE: &str = "protocol.direct.max-page-size";
pub(crate) const FLIGHT_MESSAGE_SIZE: &str = "flight-server.max-message-size";
pub(crate) const V2: &str = "experimental.enable-client-protocol-v2";
pub(crate) const EXPLICIT_ACK: &str = "fs.segment.explicit-ack";

/// Declares the server's properties, so that `host` accepts a configuration that sets them.
///
/// [`Server::builder`](crate::Server::builder) does this itself. Call it for a host that reads a
/// server's configuration but does not run a server.
pub fn declare_properties(host: HostBuilder) -> HostBuilder {
    let ack = PropertySpec::new(EXPLICIT_ACK, Boolean, "Whether an acknowledgement deletes.");
    host.declare(specs())
        .declare(crate::hive::specs())
        .declare_for_spooling([ack.with_default(true)])
}

fn specs() -> Vec<PropertySpec> {
    let spec = |name, kind, description| {
        PropertySpec::new(name, kind, description).with_role(Role::Coordinator)
    };
    let switch = |name, description| spec(name, Boolean, description).with_default(false);
    let port = |name, description| spec(name, Integer, description).with_range(0, u16::MAX);
    let count = |name, description| spec(name, Integer, description).with_range(1, 1_000_000);
    let time = |name, description| spec(name, PropertyType::Duration, description);
    vec![
        spec(BIND_IP, Text, "The address to listen on.").with_default("127.0.0.1"),
        spec(ENVIRONMENT, Text, "The name that /v1/info reports.").with_default("mortise"),
        port(HTTP_PORT, "The port, without TLS.").with_default(8080),
        port(HTTPS_PORT, "The port, with TLS.").with_default(8443),
        switch(HTTPS, "Whether every listener speaks TLS, and nothing else.").with_role(Role::Both),
        spec(KEYSTORE, Text, "A PEM file with the private key and the certificate chain.")
            .with_role(Role::Both),
        spec(AUTHENTICATION, Text, "Whether users must give a password.")
            .with_choices(&["INSECURE", "PASSWORD"])
            .with_default("INSECURE"),
        spec(PASSWORD_FILE, Text, "A file of users and their bcrypt or PBKDF2 hashes."),
        switch(FORWARDED, "Whether to believe a proxy's Forwarded and X-Forwarded headers.")
            .with_role(Role::Both),
        spec(MAX_HEADERS, DataSize, "The most that the headers of a request may take.")
            .with_default("2MB")
            .with_range("8kB", "64MB"),
        spec(MAX_REQUEST, DataSize, "The most that the body of a request may take.")
            .with_default("4MB")
            .with_range("1kB", "1GB"),
        count(MAX_CONNECTIONS, "How many connections a listener keeps open.").with_default(4096),
        time(MAX_IDLE, "How long a connection may take to send a request.")
            .with_default("200s")
            .with_range("100ms", "1d"),
        count(MAX_RUNNING, "How many queries run at once.").with_default(64),
        count(MAX_QUEUED, "How many more wait for their turn.")
            .with_default(1000)
            .with_range(0, 1_000_000),
        count(MAX_OPEN, "How many queries, in any state, the server keeps.").with_default(5000),
        time(CLIENT_TIMEOUT, "How long a query lives without a word from its client.")
            .with_default("5m")
            .with_range("100ms", "3650d"),
        time(GRACE_PERIOD, "How long a shutdown waits for queries.")
            .with_role(Role::Both)
            .with_default("2m")
            .with_range("0s", "1d"),
        spec(PAGE_SIZE, DataSize, "The size of a direct page, as measured in memory.")
            .with_default("1MB")
            .with_range("1kB", "128MB"),
        spec(FLIGHT_MESSAGE_SIZE, DataSize, "The most that one message of a DoPut may take.")
            .with_default("128MB")
            .with_range("1kB", "2GB"),
        switch(V2, "Whether /v2/statement is served."),
    ]
}

/// The values of the server's properties.
pub(crate) struct Settings {
    pub(crate) listen: (String, u16),
    pub(crate) environment: String,
    /// Present exactly when TLS is on.
    pub(crate) keystore: Option<String>,
    /// Present exactly when passwords are required.
    pub(crate) password_file: Option<String>,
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
        let asks_passwords = config.text(AUTHENTICATION)? == "PASSWORD";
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
