//! A running host, and its description as JSON.

use mortise_host::{Host, HostBuilder, Report};
use mortise_spi::{ComponentKind, Error, Result};
use serde_json::{Value, json};

use crate::Failure;

/// A host that knows its own plans from those of other hosts.
#[derive(Clone)]
pub struct StartedHost {
    host: Host,
    pub(crate) id: String,
    process: u32,
}

pub(crate) fn random_id() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Error::internal(error.to_string()))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

/// A report, with the fields of `mortise validate --format json` that every host has.
pub fn report_json(report: &Report) -> Value {
    let plugins = report.plugins.iter().map(|plugin| {
        let components = plugin.label.components.iter();
        let components = components.map(|it| json!({"kind": it.kind, "name": it.name}));
        json!({
            "name": plugin.label.name,
            "version": plugin.label.version,
            "path": plugin.path.as_ref().map(|path| path.to_string_lossy()),
            "components": components.collect::<Value>(),
        })
    });
    let plugins: Value = plugins.collect();
    json!({"accepted": report.is_accepted(), "findings": report.findings, "plugins": plugins})
}

impl StartedHost {
    /// Starts the host, and logs the warnings among its findings.
    pub fn start(builder: &HostBuilder) -> Result<Self, Failure> {
        let host = builder.start()?;
        host.report().findings.iter().for_each(|finding| tracing::warn!("{finding}"));
        Ok(Self { host, id: random_id()?, process: std::process::id() })
    }

    /// Fails after a `fork`, which copies no threads and would share every connection.
    pub fn host(&self) -> Result<&Host> {
        if self.process == std::process::id() {
            return Ok(&self.host);
        }
        Err(Error::invalid_input(
            "this host was started before a fork: start the process with `spawn`, and a new host in it",
        ))
    }

    /// The report, and all that the catalogs and function namespaces offer.
    pub fn describe(&self) -> Result<Value> {
        let host = self.host()?;
        let mut description = report_json(host.report());
        let mut catalogs = serde_json::Map::new();
        for name in host.catalog_names() {
            let catalog = host.catalog(&name)?;
            let components = host.report().plugins.iter().flat_map(|it| it.loaded.iter().flatten());
            let mut halves = components.filter(|it| it.label.name == catalog.connector());
            let metadata = halves.find(|it| it.label.kind == ComponentKind::MetadataConnector);
            let metrics = catalog.metrics().into_iter().map(|it| (it.name, it.total));
            let about = json!({
                "connector": catalog.connector(),
                "properties": metadata.map_or(&[][..], |it| &it.descriptor.properties),
                "pinned": catalog.declaration().is_none(),
                "metrics": metrics.collect::<Value>(),
            });
            catalogs.insert(name, about);
        }
        description["catalogs"] = catalogs.into();
        description["session_properties"] = json!(host.session_properties());
        description["namespaces"] =
            json!(host.environment().offer(&Default::default())?.namespaces);
        Ok(description)
    }
}
