//! The engine's properties: a few for the admin, and DataFusion's options for sessions.

use datafusion::arrow::array::timezone::Tz;
use datafusion::config::{ConfigEntry, ConfigOptions};
use mortise_spi::{Error, PropertyScope, PropertySpec, PropertyType, Result, Session, sqlstate};

pub(crate) const MEMORY_LIMIT: &str = "datafusion.memory-limit";
pub(crate) const SPILL_DIRECTORY: &str = "datafusion.spill-directory";
pub(crate) const SPILL_LIMIT: &str = "datafusion.spill-limit";
pub(crate) const THREADS: &str = "datafusion.threads";
pub(crate) const MAX_STATEMENT_LENGTH: &str = "datafusion.max-statement-length";
pub(crate) const DIALECT: &str = "sql.dialect";
pub(crate) const DEFAULT_DIALECT: &str = "datafusion";
const SESSION_DIALECT: &str = "sql_dialect";
const PUSHDOWN: &str = "pushdown_enabled";

/// Options with one of these in their key concern files or DataFusion's own catalog and printing,
/// or are fixed by the engine or by the session.
const WITHHELD: &[&str] = &[
    "catalog.",
    "format.",
    "spark.",
    "parquet.",
    "file",
    "listing_table",
    "objectstore",
    "meta_fetch",
    "keep_partition_by_columns",
    "collect_statistics",
    "sort_pushdown",
    "ansi_mode",
    "time_zone",
    "planning_concurrency",
    "sql_parser.dialect",
    "normalization",
    "collect_spans",
    "recursion_limit",
];

/// Options that multiply the memory or the time of planning, which no limit accounts for.
const RANGES: &[(&str, u32, u32)] = &[
    ("execution_target_partitions", 1, 1024),
    ("execution_batch_size", 1, 1 << 20),
    ("optimizer_max_passes", 1, 16),
    ("optimizer_default_filter_selectivity", 0, 100),
    ("explain_tree_maximum_render_width", 0, 10_000),
];

pub(crate) fn default_options() -> ConfigOptions {
    let mut options = ConfigOptions::new();
    options.catalog.create_default_catalog_and_schema = false;
    options.sql_parser.parse_float_as_decimal = true;
    options.sql_parser.map_string_types_to_utf8view = false;
    options.sql_parser.collect_spans = true;
    // The check fails valid queries: the two planners disagree on whether `IS TRUE` can be NULL.
    options.execution.skip_physical_aggregate_schema_check = true;
    // Names are given their case before parsing.
    options.sql_parser.enable_ident_normalization = false;
    turn_off_faulty_optimizations(&mut options);
    options
}

/// Each of these can change a result, so a session that turns one on gets no effect.
fn turn_off_faulty_optimizations(options: &mut ConfigOptions) {
    let optimizer = &mut options.optimizer;
    // It skips rows that another aggregate of the query needs (24816).
    optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    // It loses the group whose greatest value is NaN.
    optimizer.enable_topk_aggregation = false;
    // It computes a volatile value again (24678), and mixes up columns that swap names (25446).
    optimizer.enable_leaf_expression_pushdown = false;
    // It loses unmatched rows whose key is NULL (24335).
    optimizer.enable_piecewise_merge_join = false;
    // It fails on DISTINCT over a window (25350).
    optimizer.enable_distinct_aggregation_soft_limit = false;
}

/// DataFusion's options that a session may set, each with its property name.
fn offered() -> impl Iterator<Item = (String, ConfigEntry)> {
    default_options().entries().into_iter().filter_map(|entry| {
        let key = entry.key.strip_prefix("datafusion.")?;
        let is_offered = !WITHHELD.iter().any(|part| key.contains(part));
        is_offered.then(|| key.replace('.', "_")).map(|name| (name, entry))
    })
}

pub(crate) fn specs() -> Vec<PropertySpec> {
    use PropertyType::{Boolean, DataSize, Integer, String as Text};
    let dialect = |name| {
        PropertySpec::new(name, Text, "The SQL that statements are written in.")
            .with_choices(&[DEFAULT_DIALECT, crate::trino::DIALECT])
    };
    let own = [
        dialect(DIALECT).with_default(DEFAULT_DIALECT),
        dialect(SESSION_DIALECT).with_scope(PropertyScope::Session),
        PropertySpec::new(MEMORY_LIMIT, DataSize, "Memory for sorts, joins and groups, in all.")
            .with_default("4GB")
            .with_range("1MB", "1PB"),
        PropertySpec::new(SPILL_DIRECTORY, Text, "Where to make the private folder for spills."),
        PropertySpec::new(SPILL_LIMIT, DataSize, "Disk for spills, in all. 0B turns them off.")
            .with_default("100GB"),
        PropertySpec::new(THREADS, Integer, "Threads that compute. By default, one per core.")
            .with_range(1, 1024),
        PropertySpec::new(MAX_STATEMENT_LENGTH, DataSize, "The longest statement or plan.")
            .with_default("1MB")
            .with_range("1kB", "1GB"),
        PropertySpec::new(PUSHDOWN, Boolean, "Whether connectors are given filters and limits.")
            .with_default(true)
            .with_scope(PropertyScope::Session),
    ];
    own.into_iter().chain(offered().map(|(name, entry)| session_spec(&name, entry))).collect()
}

fn session_spec(name: &str, entry: ConfigEntry) -> PropertySpec {
    let value_type = match entry.value.as_deref() {
        Some("true" | "false") => PropertyType::Boolean,
        Some(value) if value.parse::<i64>().is_ok() => PropertyType::Integer,
        Some(value) if value.parse::<f64>().is_ok() => PropertyType::Double,
        _ => PropertyType::String,
    };
    let mut spec = PropertySpec::new(name, value_type, &first_sentence(entry.description))
        .with_scope(PropertyScope::Session);
    spec.default = entry.value;
    match RANGES.iter().find(|(bounded, ..)| *bounded == name) {
        Some((_, min, max)) => spec.with_range(min, max),
        None if value_type == PropertyType::Integer => spec.with_range(0, i64::MAX),
        None => spec,
    }
}

/// The start of one of DataFusion's descriptions, on one line.
pub(crate) fn first_sentence(text: &str) -> String {
    let mut sentence = Vec::new();
    for word in text.split_whitespace() {
        sentence.push(word);
        if word.ends_with('.') && !word.ends_with("e.g.") && !word.ends_with("i.e.") {
            break;
        }
    }
    sentence.join(" ")
}

/// The session's dialect, if it has chosen one.
pub(crate) fn dialect(session: &Session) -> Option<&str> {
    session.properties.get(SESSION_DIALECT)
}

pub(crate) fn pushdown_enabled(session: &Session) -> bool {
    session.properties.boolean(PUSHDOWN).unwrap_or(true)
}

/// Applies a session's time zone and properties. Those of other plugins are left alone.
pub(crate) fn apply(session: &Session, options: &mut ConfigOptions) -> Result<()> {
    let refused =
        |message| Error::invalid_input(message).with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY);
    let zone = &session.time_zone;
    if zone.parse::<Tz>().is_err() {
        return Err(refused(format!(
            "time zone {zone:?} is unknown: use a name such as Europe/Oslo or an offset such as +05:30"
        )));
    }
    options.execution.time_zone = Some(zone.clone());
    if session.properties.is_empty() {
        return Ok(());
    }
    for (name, entry) in offered() {
        if let Some(value) = session.properties.get(&name) {
            options.set(&entry.key, value).map_err(|error| {
                refused(format!("session property {name}: {}", error.find_root().message()))
            })?;
        }
    }
    turn_off_faulty_optimizations(options);
    Ok(())
}
