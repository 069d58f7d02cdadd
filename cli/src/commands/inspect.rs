use std::path::{Path, PathBuf};

use mortise_host::{ComponentInfo, Host, HostBuilder, PluginInfo, printable};
use mortise_spi::{ComponentKind, ProcedureSpec, PropertySpec};

use super::list::as_json;
use crate::failure::{Failure, Outcome};
use crate::options::HostOptions;
use crate::output::{ReportFormat, columns, print, print_json};

#[derive(clap::Args)]
pub struct Args {
    /// The library
    file: PathBuf,

    /// Also load it, in a child process, and show its capabilities, properties and functions
    #[arg(long)]
    load: bool,

    /// How to print the report
    #[arg(long, value_enum, default_value_t)]
    format: ReportFormat,
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let plugin = match self.load {
            true => load(options, &self.file)?,
            false => only(
                Host::builder().linked_plugins(false).plugin_file(&self.file),
                HostBuilder::list,
            )?,
        };
        match self.format {
            ReportFormat::Json => print_json(&as_json(&plugin)),
            ReportFormat::Table => print(describe(&plugin).join("\n")),
        }
    }
}

/// What one library declares when it is loaded in a child process.
pub fn load(options: &HostOptions, file: &Path) -> Outcome<PluginInfo> {
    only(options.configured().linked_plugins(false).plugin_file(file), HostBuilder::describe)
}

fn only(
    builder: HostBuilder,
    examine: fn(&HostBuilder) -> mortise_host::Report,
) -> Outcome<PluginInfo> {
    let mut report = examine(&builder);
    match report.plugins.pop() {
        Some(plugin) if report.is_accepted() => Ok(plugin),
        _ => Err(Failure::Message(report.to_string())),
    }
}

fn line(indent: usize, name: &str, value: impl std::fmt::Display) -> String {
    format!("{:indent$}{:<14}{}", "", format!("{name}:"), printable(&value.to_string()))
}

fn describe(plugin: &PluginInfo) -> Vec<String> {
    let label = &plugin.label;
    let mut lines = vec![line(0, "plugin", &label.name), line(0, "version", &label.version)];
    lines.extend(
        (!label.description.is_empty()).then(|| line(0, "description", &label.description)),
    );
    lines.extend(plugin.path.iter().map(|path| line(0, "file", path.display())));
    lines.extend([line(0, "abi", label.abi), line(0, "entry", &label.entry)]);
    lines.extend(label.target.iter().map(|target| line(0, "target", target)));
    lines.extend(label.sdk.iter().map(|sdk| line(0, "built with", sdk)));
    lines.extend(
        label.requires_host.iter().map(|range| line(0, "requires", format_args!("host {range}"))),
    );
    lines.extend(
        label.requires.iter().map(|other| {
            line(0, "requires", format_args!("plugin {} {}", other.name, other.version))
        }),
    );
    for component in &label.components {
        lines.push(format!("\n{} {}", component.kind, component.name));
        let verb =
            if component.kind == ComponentKind::MetadataConnector { "writes" } else { "reads" };
        lines.extend(
            component
                .schemas
                .iter()
                .map(|s| line(2, verb, format_args!("{} {} {}", s.role, s.id, s.version))),
        );
        lines.extend(
            plugin
                .loaded
                .iter()
                .flatten()
                .filter(|loaded| loaded.label == *component)
                .flat_map(declarations),
        );
    }
    lines
}

fn declarations(component: &ComponentInfo) -> Vec<String> {
    let descriptor = &component.descriptor;
    let needs = &descriptor.needs;
    let names = |callees: &[ProcedureSpec]| {
        callees.iter().map(|it| format!("{}.{}", it.schema, it.name)).collect()
    };
    let lists: [(&str, Vec<String>); 11] = [
        (
            "description",
            [descriptor.description.clone()].into_iter().filter(|text| !text.is_empty()).collect(),
        ),
        ("interfaces", component.interfaces.clone()),
        (
            "capabilities",
            descriptor.capabilities.iter().map(|capability| capability.name.clone()).collect(),
        ),
        ("types", descriptor.types.clone().unwrap_or_default()),
        (
            "named types",
            descriptor
                .named_types
                .iter()
                .map(|named| format!("{} ({})", named.name, named.storage))
                .collect(),
        ),
        ("functions", descriptor.functions.iter().map(|function| function.name.clone()).collect()),
        ("operators", descriptor.operators.clone()),
        ("procedures", names(&descriptor.procedures)),
        ("table funcs", names(&descriptor.table_functions)),
        ("metrics", descriptor.metrics.keys().cloned().collect()),
        ("needs", [needs.types.as_slice(), &needs.functions, &needs.operators].concat()),
    ];
    let filled = lists.into_iter().filter(|(_, items)| !items.is_empty());
    let mut lines: Vec<String> =
        filled.map(|(name, items)| line(2, name, items.join(", "))).collect();
    let properties: Vec<_> =
        descriptor.properties.iter().filter(|spec| !spec.hidden).map(property_row).collect();
    if !properties.is_empty() {
        let table = columns(["PROPERTY", "SCOPE", "TYPE", "DEFAULT", "DESCRIPTION"], properties);
        lines.extend(table.lines().map(|row| format!("  {row}")));
    }
    lines
}

fn property_row(spec: &PropertySpec) -> [Vec<String>; 5] {
    let default = match &spec.default {
        _ if spec.secret => "(secret)",
        None if spec.required => "(required)",
        default => default.as_deref().unwrap_or_default(),
    };
    let value_type =
        if spec.choices.is_empty() { spec.value_type.to_string() } else { spec.choices.join("|") };
    [
        spec.name.clone(),
        spec.scope.to_string(),
        value_type,
        default.to_owned(),
        spec.description.clone(),
    ]
    .map(|text| vec![text])
}
