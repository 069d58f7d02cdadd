//! Declares the server's properties.
//!
//! The bindings include this file, so that they accept a server's configuration without depending
//! on the server. It must import nothing from this crate.

use mortise_host::HostBuilder;
use mortise_host::spi::PropertyType::{self, Boolean, DataSize, Integer, String as Text};
use mortise_host::spi::{PropertySpec, Role};

pub(crate) const BIND_IP: &str = "node.bind-ip";
pub(crate) const ENVIRONMENT: &str = "node.environment";
pub(crate) const HTTP_PORT: &str = "http-server.http.port";
pub(crate) const HTTPS_PORT: &str = "http-server.https.port";
pub(crate) const HTTPS: &str = "http-server.https.enabled";
pub(crate) const KEYSTORE: &str = "http-server.https.keystore.path";
pub(crate) const AUTHENTICATION: &str = "http-server.authentication.type";
pub(crate) const PASSWORD_FILE: &str = "file.password-file";
pub(crate) const AUTHENTICATOR: &str = "password-authenticator.name";
pub(crate) const PASSWORD_REFRESH: &str = "file.refresh-period";
pub(crate) const STALL_TIMEOUT: &str = "health.stall-timeout";
pub(crate) const FORWARDED: &str = "http-server.process-forwarded";
pub(crate) const MAX_HEADERS: &str = "http-server.max-request-header-size";
pub(crate) const MAX_REQUEST: &str = "http-server.max-request-size";
pub(crate) const MAX_CONNECTIONS: &str = "http-server.max-connections";
pub(crate) const MAX_IDLE: &str = "http-server.net.max-idle-time";
pub(crate) const MAX_RUNNING: &str = "query.max-concurrent-queries";
pub(crate) const MAX_QUEUED: &str = "query.max-queued-queries";
pub(crate) const MAX_OPEN: &str = "query.max-open-queries";
pub(crate) const CLIENT_TIMEOUT: &str = "query.client.timeout";
pub(crate) const GRACE_PERIOD: &str = "shutdown.grace-period";
pub(crate) const PAGE_SIZE: &str = "protocol.direct.max-page-size";
pub(crate) const FLIGHT_MESSAGE_SIZE: &str = "flight-server.max-message-size";
pub(crate) const V2: &str = "experimental.enable-client-protocol-v2";
pub(crate) const EXPLICIT_ACK: &str = "fs.segment.explicit-ack";
pub(crate) const HIVE_PORT: &str = "hive.port";
pub(crate) const HIVE_DEFAULT_CATALOG: &str = "hive.default-catalog";
pub(crate) const HIVE_MAX_SESSIONS: &str = "hive.max-sessions";
pub(crate) const HIVE_IDLE_TIMEOUT: &str = "hive.idle-timeout";
pub(crate) const HIVE_REWIND_MEMORY: &str = "hive.rewind.max-memory";
pub(crate) const HIVE_REWIND_SIZE: &str = "hive.rewind.max-spooled-size";

/// Declares the server's properties, so that `host` accepts a configuration that sets them.
///
/// `Server::builder` does this itself. Call it for a host that reads a
/// server's configuration but does not run a server.
pub fn declare_properties(host: HostBuilder) -> HostBuilder {
    let ack = PropertySpec::new(EXPLICIT_ACK, Boolean, "Whether an acknowledgement deletes.");
    host.declare(specs())
        .declare(hive_specs())
        .declare_for_spooling([ack.with_default(true)])
        .declare_file("password-authenticator", authenticator_specs())
}

fn authenticator_specs() -> [PropertySpec; 4] {
    let spec = |name, kind, description| {
        PropertySpec::new(name, kind, description).with_role(Role::Coordinator)
    };
    [
        spec(AUTHENTICATOR, Text, "Where passwords come from.").with_choices(&["file"]).required(),
        spec(PASSWORD_FILE, Text, "A file of users and their bcrypt or PBKDF2 hashes.").required(),
        spec(PASSWORD_REFRESH, PropertyType::Duration, "How often that file is read again.")
            .with_default("5s")
            .with_range("1ms", "3650d"),
        spec(
            "file.auth-token-cache.max-size",
            Integer,
            "Trino's. Mortise keeps one for each user.",
        ),
    ]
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
        time(STALL_TIMEOUT, "How long the engine may take over a trivial query and be healthy.")
            .with_default("10s")
            .with_range("10ms", "1d"),
        spec(PAGE_SIZE, DataSize, "The size of a direct page, as measured in memory.")
            .with_default("1MB")
            .with_range("1kB", "128MB"),
        spec(FLIGHT_MESSAGE_SIZE, DataSize, "The most that one message of a DoPut may take.")
            .with_default("128MB")
            .with_range("1kB", "2GB"),
        switch(V2, "Whether /v2/statement is served."),
    ]
}

fn hive_specs() -> [PropertySpec; 6] {
    let spec = |name, kind, description| {
        PropertySpec::new(name, kind, description).with_role(Role::Coordinator)
    };
    [
        spec(HIVE_PORT, Integer, "The port for HiveServer2, which is off without one.")
            .with_range(0, u16::MAX),
        spec(HIVE_DEFAULT_CATALOG, Text, "The catalog that a Hive session starts in."),
        spec(HIVE_MAX_SESSIONS, Integer, "How many Hive sessions may be open.")
            .with_default(4096)
            .with_range(1, 1_000_000),
        spec(
            HIVE_IDLE_TIMEOUT,
            PropertyType::Duration,
            "How long an unused session or operation lives.",
        )
        .with_default("4h")
        .with_range("100ms", "3650d"),
        spec(
            HIVE_REWIND_MEMORY,
            DataSize,
            "The most of one result that memory keeps for FETCH_FIRST.",
        )
        .with_default("2MB")
        .with_range("1kB", "1GB"),
        spec(HIVE_REWIND_SIZE, DataSize, "The most of one result that is spooled for FETCH_FIRST.")
            .with_default("1GB")
            .with_range("0B", "1PB"),
    ]
}
