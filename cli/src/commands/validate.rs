use std::path::PathBuf;

use mortise_host::{HostBuilder, PluginInfo, Report};
use serde_json::{Value, json};

use super::list::{as_json, source};
use crate::failure::{Failure, Outcome};
use crate::options::HostOptions;
use crate::output::{ReportFormat, columns, counted, print, print_json};

#[derive(clap::Args)]
pub struct Args {
    /// Libraries to validate together with those that are installed
    files: Vec<PathBuf>,

    /// How to print the report
    #[arg(long, value_enum, default_value_t)]
    format: ReportFormat,
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let report = self.files.iter().fold(options.builder(), HostBuilder::plugin_file).validate();
        let printed = match self.format {
            ReportFormat::Json => {
                let plugins: Vec<Value> =
                    report.plugins.iter().map(|plugin| summary_json(&report, plugin)).collect();
                print_json(
                    &json!({ "accepted": report.is_accepted(), "findings": report.findings, "plugins": plugins }),
                )
            }
            ReportFormat::Table => print_table(&report),
        };
        // A refusal sets the exit status even if standard output was closed early.
        if report.is_accepted() { printed } else { Err(Failure::Reported) }
    }
}

fn summary_json(report: &Report, plugin: &PluginInfo) -> Value {
    let mut labelled = plugin.clone();
    labelled.loaded = None;
    let mut document = as_json(&labelled);
    document["accepted"] = json!(report.accepts(plugin));
    document
}

fn print_table(report: &Report) -> Outcome {
    let rows = report.plugins.iter().map(|plugin| {
        let status = if report.accepts(plugin) { "ok" } else { "refused" };
        [
            vec![plugin.label.name.clone()],
            vec![plugin.label.version.to_string()],
            vec![status.to_owned()],
            source(plugin),
        ]
    });
    if !report.plugins.is_empty() {
        print(format_args!("{}\n", columns(["PLUGIN", "VERSION", "STATUS", "SOURCE"], rows)))?;
    }
    report.findings.iter().try_for_each(|finding| print(format_args!("{finding}\n")))?;
    let errors = report.findings.iter().filter(|finding| finding.is_error()).count();
    print(format_args!(
        "{}: {}, {}, {}.",
        if errors == 0 { "Accepted" } else { "Refused" },
        counted(report.plugins.len(), "plugin"),
        counted(errors, "error"),
        counted(report.findings.len() - errors, "warning"),
    ))
}
