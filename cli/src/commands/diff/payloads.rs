//! Finds a split or table handle that has changed while its version has not.
//!
//! A label cannot show that. So both libraries are started, the fields of their payloads are
//! compared, and each reads splits that the other has listed.

use std::collections::BTreeSet;

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use mortise_host::{Catalog, Host, HostBuilder, PluginInfo};
use mortise_spi::ComponentKind::{DataConnector, MetadataConnector as MetadataHalf};
use mortise_spi::semver::VersionReq;
use mortise_spi::{
    Capability, Context, DataConnector as _, Envelope, MetadataConnector, PayloadRole, ReadRequest,
    Result, ScanRequest, SplitRequest, TableKind, TableName,
};
use serde_json::Value;

use super::Comparison;
use crate::options::HostOptions;

const MAX_SCHEMAS: usize = 3;
const MAX_TABLES: usize = 4;
const MAX_SPLITS: usize = 3;
/// Of one split. The rows of a larger one are read up to here, and not compared.
const MAX_ROWS: usize = 20_000;

/// A table's handle and first splits, as one library writes them.
struct Sample {
    handle: Envelope,
    splits: Vec<Envelope>,
}

impl Sample {
    fn of(catalog: &Catalog, table: &TableName) -> Result<Self> {
        let ctx = &Context::default();
        let columns = catalog.require_table(ctx, table)?.1.columns;
        let columns = columns.fields().iter().map(|field| field.name().clone()).collect();
        let handle = catalog.plan_scan(ctx, &ScanRequest::new(table.clone(), columns))?.handle;
        let mut splits = Vec::new();
        let mut pages = catalog.splits(ctx, &SplitRequest::new(handle.clone()))?;
        while splits.len() < MAX_SPLITS
            && let Some(page) = pages.next()
        {
            splits.extend(page?.into_iter().map(|split| split.envelope));
        }
        splits.truncate(MAX_SPLITS);
        Ok(Self { handle, splits })
    }

    fn envelopes(&self, role: PayloadRole) -> &[Envelope] {
        if role == PayloadRole::Split { &self.splits } else { std::slice::from_ref(&self.handle) }
    }

    /// The sorted rows that `reader` gives for the splits, or `None` if there are too many.
    fn rows(&self, reader: &Catalog) -> Result<Option<Vec<Vec<String>>>> {
        let (mut rows, options) = (Vec::new(), FormatOptions::new().with_null("\0"));
        for split in &self.splits {
            let (request, before) =
                (ReadRequest::new(self.handle.clone(), split.clone()), rows.len());
            for batch in reader.read(&Context::default(), &request)? {
                let batch = batch?;
                if rows.len() - before + batch.num_rows() > MAX_ROWS {
                    return Ok(None);
                }
                let columns =
                    batch.columns().iter().map(|it| ArrayFormatter::try_new(it, &options));
                let columns = columns.collect::<Result<Vec<_>, _>>()?;
                let row = |row| columns.iter().map(|it| it.value(row).to_string()).collect();
                rows.extend((0..batch.num_rows()).map(row));
            }
        }
        rows.sort();
        Ok(Some(rows))
    }
}

/// One of the two libraries, running.
struct Build<'a> {
    age: &'static str,
    plugin: &'a PluginInfo,
    host: Host,
}

impl<'a> Build<'a> {
    /// Starts `plugin` in a child, beside the installed `others`. Without `--etc`, the connector
    /// gets a catalog with no properties.
    fn start(
        age: &'static str,
        plugin: &'a PluginInfo,
        connector: &str,
        others: &[PluginInfo],
        options: &HostOptions,
    ) -> Option<Self> {
        let files = others.iter().chain([plugin]).filter_map(|plugin| plugin.path.as_ref());
        let mut builder = files.fold(options.configured(), HostBuilder::plugin_file);
        if options.etc.is_none() {
            builder = builder.catalog("sample", [("connector.name", connector)]);
        }
        // Both halves must run here, and a coordinator would listen for workers.
        builder = builder.property("node.role", "both");
        let host = builder.isolate(&plugin.label.name).skip_refused(true).start().ok()?;
        Some(Self { age, plugin, host })
    }

    /// Whether it declares that it reads the sample's versions. If the library has no data half,
    /// both builds share one, and there is nothing to try.
    fn should_read(&self, connector: &str, sample: &Sample) -> bool {
        let mut components = self.plugin.label.components.iter();
        let reader = components.find(|it| it.kind == DataConnector && it.name == connector);
        let reads = |envelope: &Envelope| {
            reader.into_iter().flat_map(|reader| &reader.schemas).any(|schema| {
                let range = schema.version.parse::<VersionReq>();
                schema.id == envelope.schema()
                    && range.is_ok_and(|it| it.matches(envelope.version()))
            })
        };
        reader.is_some() && sample.splits.iter().chain([&sample.handle]).all(reads)
    }
}

fn sample_tables(catalog: &Catalog) -> Result<Vec<TableName>> {
    let (ctx, mut tables) = (&Context::default(), Vec::new());
    let schemas = catalog.list_schemas(ctx)?.into_iter();
    for schema in schemas.filter(|schema| schema != "information_schema").take(MAX_SCHEMAS) {
        let names = catalog.list_tables(ctx, &schema)?.into_iter();
        let is_ordinary = |name: &TableName| matches!(catalog.table(ctx, name), Ok(Some(table)) if table.kind == TableKind::Table);
        let names = names.map(|table| TableName::new(&schema, table));
        tables.extend(names.filter(is_ordinary).take(MAX_TABLES));
    }
    Ok(tables)
}

/// Each field of a JSON payload, as its path and kind. Values are left out: they may be secret.
fn add_fields(value: &Value, path: &str, fields: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(members) => {
            let add = |(name, member)| add_fields(member, &format!("{path}.{name}"), fields);
            return members.iter().for_each(add);
        }
        Value::Array(items) => {
            return items.iter().for_each(|item| add_fields(item, &format!("{path}[]"), fields));
        }
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "text",
    };
    let name = path.strip_prefix('.').unwrap_or(path);
    fields.insert(if name.is_empty() { kind.to_owned() } else { format!("{name} ({kind})") });
}

/// Describes how the fields of payloads with one schema and version differ, if they do.
fn changed_fields(role: PayloadRole, old: &[Envelope], new: &[Envelope]) -> Option<String> {
    let (first, other) = (old.first()?, new.first()?);
    let [before, after] = [old, new].map(|envelopes| {
        let mut fields = BTreeSet::new();
        let payloads = envelopes.iter().filter_map(|it| serde_json::from_slice(it.payload()).ok());
        payloads.for_each(|payload| add_fields(&payload, "", &mut fields));
        fields
    });
    let only_in = |one: &BTreeSet<String>, other| {
        let fields: Vec<&str> = one.difference(other).map(String::as_str).collect();
        if fields.is_empty() { "nothing".to_owned() } else { fields.join(", ") }
    };
    let is_one_version = (first.schema(), first.version()) == (other.schema(), other.version());
    (is_one_version && before != after).then(|| {
        let (lost, gained) = (only_in(&before, &after), only_in(&after, &before));
        format!("its {role} is still {first}, but loses {lost} and gains {gained}")
    })
}

/// What goes wrong between the builds for one table. It is `None` if the table has no split, and
/// an error if a build cannot scan it by itself.
fn table_breaks(
    builds: &[Build<'_>; 2],
    catalog: &str,
    table: &TableName,
) -> Result<Option<Vec<String>>> {
    let catalogs = [builds[0].host.catalog(catalog)?, builds[1].host.catalog(catalog)?];
    let samples = [Sample::of(&catalogs[0], table)?, Sample::of(&catalogs[1], table)?];
    if samples.iter().any(|sample| sample.splits.is_empty()) {
        return Ok(None);
    }
    let own_rows = [samples[0].rows(&catalogs[0])?, samples[1].rows(&catalogs[1])?];
    let changed =
        |role| changed_fields(role, samples[0].envelopes(role), samples[1].envelopes(role));
    let mut breaks: Vec<String> =
        [PayloadRole::Split, PayloadRole::TableHandle].into_iter().filter_map(changed).collect();
    for (writer, reader) in [(0, 1), (1, 0)] {
        if !builds[reader].should_read(catalogs[reader].connector(), &samples[writer]) {
            continue;
        }
        let (reads, lists) = (builds[reader].age, builds[writer].age);
        match samples[writer].rows(&catalogs[reader]) {
            Err(error) => breaks
                .push(format!("the {reads} library cannot read splits of the {lists}: {error}")),
            // A new library may correct what the old one read, and then agrees with itself.
            Ok(rows) if !own_rows.contains(&rows) => breaks
                .push(format!("the {reads} library reads other rows from splits of the {lists}")),
            Ok(_) => {}
        }
    }
    Ok(Some(breaks))
}

/// The breaks of the first table that has any. The error says why no table could be tried.
fn connector_breaks(builds: &[Build<'_>; 2], connector: &str) -> Result<Vec<String>, String> {
    let (old, mut outcome) = (&builds[0].host, Err("no catalog of it has a split".to_owned()));
    let catalogs = old.catalog_names().into_iter().filter_map(|name| old.catalog(&name).ok());
    for catalog in catalogs.filter(|catalog| catalog.connector() == connector) {
        for table in sample_tables(&catalog).unwrap_or_default() {
            match table_breaks(builds, catalog.name(), &table) {
                Ok(Some(breaks)) if breaks.is_empty() => outcome = Ok(breaks),
                Ok(Some(breaks)) => return Ok(breaks),
                Ok(None) => {}
                Err(error) => outcome = outcome.map_err(|_| format!("{table}: {error}")),
            }
        }
    }
    outcome
}

impl Comparison {
    pub(super) fn compare_payloads(
        &mut self,
        old: &PluginInfo,
        new: &PluginInfo,
        others: &[PluginInfo],
        options: &HostOptions,
    ) {
        // The halves of such a connector are always of one build.
        let halves = old.loaded.iter().flatten().filter(|half| {
            matches!(half.label.kind, MetadataHalf | DataConnector)
                && !half.descriptor.enables(Capability::SINGLE_PROCESS, &Default::default())
        });
        for name in halves.map(|half| &half.label.name).collect::<BTreeSet<_>>() {
            let start = |age, plugin| Build::start(age, plugin, name, others, options);
            let builds = start("old", old).zip(start("new", new));
            let builds = builds.ok_or_else(|| "a host does not start with it".to_owned());
            let subject = format!("connector {name}");
            match builds.and_then(|builds| connector_breaks(&builds.into(), name)) {
                Ok(breaks) if breaks.is_empty() => {}
                Ok(breaks) => {
                    let remedy = "give what has changed a new schema version";
                    breaks
                        .iter()
                        .for_each(|it| self.add(true, &subject, format!("{it}; {remedy}")));
                    // The order was worked out from versions that are not true.
                    self.orders.retain(|(connector, _)| connector != name);
                    self.orders.push((name.clone(), super::schemas::Order::Together));
                }
                Err(why) => self.untried.push((name.clone(), why)),
            }
        }
    }
}
