//! The host's own properties.

use mortise_spi::PropertyType::{Boolean, DataSize, Duration, Integer, String as Text};
use mortise_spi::{PropertyScope, PropertySpec, Role};

pub(crate) const ROLE: &str = "node.role";
pub(crate) const WORKER_WAIT: &str = "node.worker-wait-timeout";
pub(crate) const ENGINE: &str = "engine.name";
pub(crate) const NO_ENGINE: &str = "none";
pub(crate) const CONCURRENCY: &str = "task.concurrency";
pub(crate) const MAX_QUERY_LENGTH: &str = "query.max-length";
pub(crate) const MAX_RUN_TIME: &str = "query.max-run-time";
pub(crate) const MAX_HISTORY: &str = "query.max-history";
pub(crate) const RESULT_BUFFER: &str = "query.max-result-buffer-size";
pub(crate) const LOAD_TIMEOUT: &str = "plugin.load-timeout";
pub(crate) const LOAD_IN_PLACE: &str = "plugin.load-in-place";
pub(crate) const LOCK_FILE: &str = "plugin.lock-file";
pub(crate) const TRUSTED_KEYS: &str = "plugin.trusted-keys";
pub(crate) const DISCARDABLE: &str = "reload.discardable-catalogs";
pub(crate) const ISOLATED: &str = "plugin.isolated";
pub(crate) const START_TIMEOUT: &str = "plugin.isolation.start-timeout";
pub(crate) const CALL_TIMEOUT: &str = "plugin.isolation.call-timeout";
pub(crate) const CANCEL_TIMEOUT: &str = "plugin.isolation.cancel-timeout";
pub(crate) const MAX_MEMORY: &str = "plugin.isolation.max-memory";
pub(crate) const SPOOLING: &str = "protocol.spooling.enabled";
pub(crate) const SECRET_KEY: &str = "protocol.spooling.shared-secret-key";
pub(crate) const RETRIEVAL_MODE: &str = "protocol.spooling.retrieval-mode";
pub(crate) const INLINING: &str = "protocol.spooling.inlining.enabled";
pub(crate) const INLINING_ROWS: &str = "protocol.spooling.inlining.max-rows";
pub(crate) const INLINING_SIZE: &str = "protocol.spooling.inlining.max-size";
pub(crate) const INITIAL_SEGMENT: &str = "protocol.spooling.initial-segment-size";
pub(crate) const MAX_SEGMENT: &str = "protocol.spooling.max-segment-size";
pub(crate) const MAX_SPOOLED_BY_QUERY: &str = "protocol.spooling.max-query-size";
pub(crate) const MAX_SPOOLED: &str = "protocol.spooling.max-total-size";

pub(crate) const CONNECTOR: &str = "connector.name";
pub(crate) const DATA_CATALOG: &str = "connector.data-catalog";
pub(crate) const DATA_ONLY: &str = "connector.data-only";
pub(crate) const MANAGER: &str = "spooling-manager.name";
pub(crate) const ACCESS_CONTROL: &str = "access-control.name";

/// Session properties, each with the configuration property that it overrides.
pub(crate) const OVERRIDES: [(&str, &str); 6] = [
    ("query_max_run_time", MAX_RUN_TIME),
    ("spooling_inlining_enabled", INLINING),
    ("spooling_inlining_max_rows", INLINING_ROWS),
    ("spooling_inlining_max_size", INLINING_SIZE),
    ("spooling_initial_segment_size", INITIAL_SEGMENT),
    ("spooling_max_segment_size", MAX_SEGMENT),
];

pub(crate) const SESSION_SPOOLING: &str = "spooling_enabled";

/// The host's properties in `config.properties`.
pub(crate) fn config() -> Vec<PropertySpec> {
    let spec = PropertySpec::new;
    let coordinator = |spec: PropertySpec| spec.with_role(Role::Coordinator);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let modes = ["STORAGE", "COORDINATOR_STORAGE_REDIRECT", "COORDINATOR_PROXY", "WORKER_PROXY"];
    vec![
        spec(ROLE, Text, "Which halves of each catalog this process runs.")
            .with_choices(&["both", "coordinator", "worker"])
            .with_default("both"),
        coordinator(spec(WORKER_WAIT, Duration, "How long a query waits for a first worker."))
            .with_default("1m")
            .with_range("0s", "1d"),
        spec(ENGINE, Text, "The engine to use if there are several, or `none`."),
        spec(CONCURRENCY, Integer, "The threads of one scan, and of one result's encoding.")
            .with_default(cores.min(1024))
            .with_range(1, 1024),
        coordinator(spec(MAX_QUERY_LENGTH, Integer, "The longest statement, in bytes."))
            .with_default(1_000_000)
            .with_range(1, 1_000_000_000),
        coordinator(spec(MAX_RUN_TIME, Duration, "How long a query may take from its submission."))
            .with_range("1ms", "3650d"),
        coordinator(spec(
            MAX_HISTORY,
            Integer,
            "How many ended queries system.runtime.queries keeps.",
        ))
        .with_default(100)
        .with_range(0, 1_000_000),
        spec(
            RESULT_BUFFER,
            DataSize,
            "Roughly the most memory that one ordered scan, or encoding one result, takes.",
        )
        .with_default("128MB")
        .with_range("1MB", "1TB"),
        spec(LOAD_TIMEOUT, Duration, "How long a library may take to load in a child process.")
            .with_default("10s")
            .with_range("10ms", "1h"),
        spec(LOAD_IN_PLACE, Boolean, "Whether a library's own file is loaded, and not a copy.")
            .with_default(false),
        spec(LOCK_FILE, Text, "A file from `mortise lock`: the libraries that may be loaded."),
        spec(
            TRUSTED_KEYS,
            Text,
            "Minisign public keys, separated by commas, whose libraries may be loaded.",
        ),
        spec(
            DISCARDABLE,
            Text,
            "The catalogs, separated by commas, whose tables in memory a reload may discard.",
        ),
        spec(ISOLATED, Text, "The plugins to run in child processes, separated by commas."),
        spec(START_TIMEOUT, Duration, "How long a call waits for a child to start again.")
            .with_default("30s")
            .with_range("0s", "1h"),
        spec(CALL_TIMEOUT, Duration, "How long a child may take over one call or batch.")
            .with_default("1h")
            .with_range("10ms", "3650d"),
        spec(CANCEL_TIMEOUT, Duration, "How long a child may go on with a cancelled call.")
            .with_default("10s")
            .with_range("10ms", "3650d"),
        spec(MAX_MEMORY, DataSize, "The most memory that one child may use.")
            .with_range("1MB", "1PB"),
        spec(
            SPOOLING,
            Boolean,
            "Whether results are spooled. Unset, they are if there is a manager.",
        ),
        spec(SECRET_KEY, Text, "32 random bytes in base64, which protect segment ids.").secret(),
        spec(RETRIEVAL_MODE, Text, "How clients download segments.").with_choices(&modes),
        spec(INLINING, Boolean, "Whether the first rows of a result are sent inline.")
            .with_default(true),
        spec(INLINING_ROWS, Integer, "The most rows that are sent inline.")
            .with_default(1000)
            .with_range(1, 1_000_000),
        spec(INLINING_SIZE, DataSize, "The most data that is sent inline, as measured in memory.")
            .with_default("128kB")
            .with_range("1kB", "3MB"),
        spec(
            INITIAL_SEGMENT,
            DataSize,
            "The size of the first spooled segment, as measured in memory.",
        )
        .with_default("8MB")
        .with_range("1kB", "128MB"),
        spec(MAX_SEGMENT, DataSize, "The size up to which segments double, as measured in memory.")
            .with_default("16MB")
            .with_range("1kB", "128MB"),
        spec(MAX_SPOOLED_BY_QUERY, DataSize, "The most that one query may have in the spool.")
            .with_default("50GB")
            .with_range("1kB", "1000PB"),
        spec(MAX_SPOOLED, DataSize, "The most that all queries of this node may have there.")
            .with_default("100GB")
            .with_range("1kB", "1000PB"),
    ]
}

pub(crate) fn encoding_switch(id: &str) -> PropertySpec {
    let name = format!("protocol.spooling.encoding.{id}.enabled");
    PropertySpec::new(&name, Boolean, "Whether the encoding is offered.").with_default(true)
}

/// The host's properties in a catalog's file.
pub(crate) fn catalog() -> Vec<PropertySpec> {
    vec![
        PropertySpec::new(CONNECTOR, Text, "The connector of this catalog.").required(),
        PropertySpec::new(
            DATA_CATALOG,
            Text,
            "The catalog whose data half reads this one's splits.",
        ),
        PropertySpec::new(DATA_ONLY, Boolean, "Whether this catalog is only another's data half.")
            .with_default(false),
    ]
}

/// The catalog property that says which of a client's credentials a connector gets as `credential`.
pub(crate) fn credential(credential: &str) -> String {
    format!("credential.{credential}")
}

/// The host's one property in `spooling-manager.properties`.
pub(crate) fn spooling_manager() -> PropertySpec {
    PropertySpec::new(MANAGER, Text, "The spooling manager to use.").required()
}

/// The host's one property in `access-control.properties`.
pub(crate) fn access_control() -> PropertySpec {
    PropertySpec::new(ACCESS_CONTROL, Text, "The access control to use.").required()
}

/// An engine that has dialects declares these two.
pub(crate) const DIALECT: &str = "sql.dialect";
pub(crate) const SESSION_DIALECT: &str = "sql_dialect";

/// The host's session properties, whose defaults are what `config` says.
pub(crate) fn session(config: &mortise_spi::Properties) -> Vec<PropertySpec> {
    let overrides = self::config().into_iter().filter_map(|mut spec| {
        let (name, _) = OVERRIDES.iter().find(|(_, key)| *key == spec.name)?;
        spec.default = config.get(&spec.name).map(str::to_owned);
        spec.name = (*name).to_owned();
        Some(spec)
    });
    let spooling = PropertySpec::new(
        SESSION_SPOOLING,
        Boolean,
        "Whether this session's results may be spooled.",
    );
    let about = "Among one user's queued queries, those with a higher number run first.";
    let priority = PropertySpec::new("query_priority", Integer, about).with_range(1, i32::MAX);
    overrides
        .chain([spooling.with_default(true), priority.with_default(1)])
        .map(|spec| spec.with_scope(PropertyScope::Session))
        .collect()
}

/// The items of a value that is separated by commas.
pub(crate) fn items(value: Option<&str>) -> impl Iterator<Item = &str> {
    value.unwrap_or_default().split(',').map(str::trim).filter(|item| !item.is_empty())
}
