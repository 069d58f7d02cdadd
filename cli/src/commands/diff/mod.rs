mod declarations;
mod schemas;

use std::path::PathBuf;

use mortise_host::{Finding, HostBuilder, PluginInfo, printable};
use serde_json::json;

use super::inspect::load;
use crate::failure::{Failure, Outcome};
use crate::options::HostOptions;
use crate::output::{ReportFormat, counted, print, print_json};

#[derive(clap::Args)]
pub struct Args {
    /// The library that runs now
    old: PathBuf,

    /// The library to replace it with
    new: PathBuf,

    /// How to print the report
    #[arg(long, value_enum, default_value_t)]
    format: ReportFormat,
}

/// One difference between two versions of a plugin.
struct Change {
    /// Whether a configuration, query or plugin that works now may stop working.
    breaks: bool,
    subject: String,
    message: String,
}

#[derive(Default)]
struct Comparison {
    changes: Vec<Change>,
    /// For each connector, in which order to upgrade a cluster.
    orders: Vec<(String, schemas::Order)>,
}

impl Comparison {
    fn add(&mut self, breaks: bool, subject: &str, message: String) {
        self.changes.push(Change { breaks, subject: subject.to_owned(), message });
    }
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        // Skips the lock file, which cannot list the new library yet. The user named it, so trusts
        // it.
        let plain = HostOptions { etc: None, ..options.clone() };
        let (old, new) = (load(&plain, &self.old)?, load(&plain, &self.new)?);
        let mut comparison = Comparison::default();
        comparison.compare_declarations(&old, &new);
        comparison.compare_schemas(&old, &new);
        let findings = new_findings(options, &old, &new);
        let breaks = comparison.changes.iter().filter(|change| change.breaks).count()
            + findings.iter().filter(|f| f.is_error()).count();

        let printed = match self.format {
            ReportFormat::Json => {
                let changes = comparison.changes.iter().map(
                    |c| json!({ "breaking": c.breaks, "subject": c.subject, "message": c.message }),
                );
                let orders = comparison.orders.iter().map(
                    |(connector, order)| json!({ "connector": connector, "order": order.id() }),
                );
                let (changes, orders): (Vec<_>, Vec<_>) = (changes.collect(), orders.collect());
                print_json(
                    &json!({ "safe": breaks == 0, "changes": changes, "upgrade_order": orders, "findings": findings }),
                )
            }
            ReportFormat::Table => {
                let (from, to) = (&old.label, &new.label);
                let mut lines =
                    vec![format!("{} {} -> {} {}", from.name, from.version, to.name, to.version)];
                lines.extend(comparison.changes.iter().map(|change| {
                    format!(
                        "{} {}: {}",
                        if change.breaks { "BREAK" } else { "ok   " },
                        change.subject,
                        printable(&change.message)
                    )
                }));
                lines.extend(comparison.orders.iter().map(|(connector, order)| {
                    format!("order connector {connector}: {}", order.advice())
                }));
                lines.extend(findings.iter().map(|finding| format!("\n{finding}")));
                lines.push(if breaks == 0 {
                    "\nThe upgrade is safe.".to_owned()
                } else {
                    format!("\nThe upgrade is not safe: {}.", counted(breaks, "break"))
                });
                print(lines.join("\n"))
            }
        };
        if breaks == 0 { printed } else { Err(Failure::Reported) }
    }
}

/// Returns the findings that appear only when the new library replaces the old. There are none if
/// no configuration or plugin folder is given.
fn new_findings(options: &HostOptions, old: &PluginInfo, new: &PluginInfo) -> Vec<Finding> {
    if options.etc.is_none() && options.plugin_dirs().is_empty() {
        return Vec::new();
    }
    let mut others = options.builder().list().plugins;
    others.retain(|other| other.label.name != old.label.name && other.label.name != new.label.name);
    let with = |candidate: &PluginInfo| {
        let files = others.iter().chain([candidate]).filter_map(|plugin| plugin.path.as_ref());
        files.fold(options.configured(), HostBuilder::plugin_file).validate().findings
    };
    let (before, mut after) = (with(old), with(new));
    after.retain(|finding| !before.contains(finding));
    after
}
