use mortise_host::{ComponentLabel, PluginInfo};
use serde_json::{Value, json};

use crate::failure::{Outcome, note};
use crate::options::HostOptions;
use crate::output::{ReportFormat, columns, print, print_json};

#[derive(clap::Args)]
pub struct Args {
    /// How to print the list
    #[arg(long, value_enum, default_value_t)]
    format: ReportFormat,
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let report = options.builder().list();
        match self.format {
            ReportFormat::Json => {
                let plugins: Vec<Value> = report.plugins.iter().map(as_json).collect();
                print_json(&json!({ "plugins": plugins, "findings": report.findings }))?;
            }
            ReportFormat::Table if report.plugins.is_empty() => {
                note("No plugin was found. Name a folder with --plugin-dir.")
            }
            ReportFormat::Table => {
                let rows = report.plugins.iter().map(|plugin| {
                    let label = &plugin.label;
                    [
                        vec![label.name.clone()],
                        vec![label.version.to_string()],
                        label.components.iter().map(summary).collect(),
                        source(plugin),
                    ]
                });
                print(columns(["PLUGIN", "VERSION", "COMPONENTS", "SOURCE"], rows))?;
            }
        }
        report.findings.iter().for_each(|finding| note(format_args!("\n{finding}")));
        // An unreadable plugin folder fails the command. A bad file in one is only reported.
        let dirs = options.plugin_dirs();
        match report
            .findings
            .iter()
            .any(|finding| dirs.iter().any(|dir| dir.display().to_string() == finding.subject))
        {
            true => Err(crate::failure::Failure::Reported),
            false => Ok(()),
        }
    }
}

fn summary(component: &ComponentLabel) -> String {
    let splits =
        component.schemas.iter().filter(|schema| schema.role == mortise_spi::PayloadRole::Split);
    match splits.map(|schema| schema.version.as_str()).collect::<Vec<_>>().join(", ").as_str() {
        "" => format!("{} {}", component.kind, component.name),
        versions => format!("{} {} (splits {versions})", component.kind, component.name),
    }
}

pub fn source(plugin: &PluginInfo) -> Vec<String> {
    let place =
        plugin.path.as_ref().map_or("built in".to_owned(), |path| path.display().to_string());
    [place]
        .into_iter()
        .chain(plugin.overrides_linked.then(|| "(overrides the built-in one)".to_owned()))
        .collect()
}

/// The label's fields, with where the plugin is and, if it was loaded, what it declares.
pub fn as_json(plugin: &PluginInfo) -> Value {
    let mut document = json!(plugin.label);
    document["path"] = json!(plugin.path.as_ref().map(|path| path.to_string_lossy()));
    document["builtin"] = json!(plugin.path.is_none());
    document["overrides_builtin"] = json!(plugin.overrides_linked);
    if let Some(mut components) = plugin.loaded.clone() {
        let properties =
            components.iter_mut().flat_map(|component| &mut component.descriptor.properties);
        properties.filter(|spec| spec.secret).for_each(|spec| spec.default = None);
        document["components"] = json!(components);
    }
    document
}
