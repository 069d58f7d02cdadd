//! The cluster's properties, beside those of the DataFusion engine.

use std::path::PathBuf;
use std::time::Duration;

use mortise_spi::PropertyType::{self, DataSize, String as Text};
use mortise_spi::{Properties, PropertySpec, Result, Role};

use crate::rpc::Security;
use crate::tls::Tls;

pub(crate) const SECRET: &str = "ballista.secret";
pub(crate) const LISTEN: &str = "ballista.listen";
pub(crate) const COORDINATOR: &str = "ballista.coordinator";
pub(crate) const ADVERTISED_HOST: &str = "ballista.advertised-host";
pub(crate) const SHUFFLE_DIRECTORY: &str = "ballista.shuffle-directory";
pub(crate) const WORKER_TIMEOUT: &str = "ballista.worker-timeout";
pub(crate) const MAX_SPLITS_SIZE: &str = "ballista.max-splits-size";
pub(crate) const KEYSTORE: &str = "ballista.tls.keystore";
pub(crate) const CA_FILE: &str = "ballista.tls.ca-file";
pub(crate) const SERVER_NAME: &str = "ballista.tls.server-name";

pub(crate) const DEFAULT_COORDINATOR: &str = "127.0.0.1:50050";

pub(crate) fn specs() -> Vec<PropertySpec> {
    let spec = PropertySpec::new;
    vec![
        spec(SECRET, Text, "At least 16 random characters, the same on every node.")
            .required()
            .secret(),
        spec(
            KEYSTORE,
            Text,
            "A PEM file with a private key and its certificates. It turns TLS on.",
        ),
        spec(
            CA_FILE,
            Text,
            "A PEM file of the certificates to trust, if not those of the keystore.",
        ),
        spec(SERVER_NAME, Text, "The name in every node's certificate, if not its address."),
        spec(LISTEN, Text, "Where to listen for the other nodes, as HOST:PORT."),
        spec(COORDINATOR, Text, "Where the coordinator listens, as HOST:PORT.")
            .with_default(DEFAULT_COORDINATOR)
            .with_role(Role::Worker),
        spec(ADVERTISED_HOST, Text, "The name by which the other nodes reach this worker.")
            .with_role(Role::Worker),
        spec(SHUFFLE_DIRECTORY, Text, "Where to make the private folder for tasks' output.")
            .with_role(Role::Worker),
        spec(WORKER_TIMEOUT, PropertyType::Duration, "How long a silent worker is waited for.")
            .with_default("15s")
            .with_range("1s", "2m")
            .with_role(Role::Coordinator),
        spec(MAX_SPLITS_SIZE, DataSize, "The most that the splits of one query may take.")
            .with_default("256MB")
            .with_range("1kB", "1GB")
            .with_role(Role::Coordinator),
    ]
}

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) security: Security,
    pub(crate) listen: Option<String>,
    pub(crate) coordinator: String,
    pub(crate) advertised_host: Option<String>,
    pub(crate) shuffle_directory: PathBuf,
    pub(crate) worker_timeout: Duration,
    pub(crate) max_splits_size: u64,
}

impl Settings {
    pub(crate) fn read(properties: &Properties) -> Result<Self> {
        let text = |name| properties.get(name).map(str::to_owned);
        Ok(Self {
            security: Security::new(properties.text(SECRET)?, Tls::read(properties)?)?,
            listen: text(LISTEN),
            coordinator: properties.text(COORDINATOR)?.to_owned(),
            advertised_host: text(ADVERTISED_HOST),
            shuffle_directory: text(SHUFFLE_DIRECTORY).map_or_else(std::env::temp_dir, Into::into),
            worker_timeout: properties.duration(WORKER_TIMEOUT)?,
            max_splits_size: properties.data_size(MAX_SPLITS_SIZE)?,
        })
    }
}
