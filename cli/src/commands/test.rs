use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use mortise_host::{Label, inspect, printable};
use mortise_spi::TableName;
use mortise_testkit::{Check, CheckResult, Outcome as Verdict, Suite};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::options::HostOptions;
use crate::output::{ReportFormat, columns, print, print_json};

#[derive(clap::Args)]
#[command(after_help = "Give the plugin's properties with -D NAME=VALUE.")]
pub struct Args {
    /// The library to check
    #[arg(required_unless_present = "list")]
    file: Option<PathBuf>,

    /// A library that it needs, such as the other half of its connector; may be repeated
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,

    /// Let checks write to this schema, or to the store of the spooling manager of this name; may be repeated
    #[arg(long, value_name = "PLACE")]
    allow_writes: Vec<String>,

    /// Read this table, and hold it to a row count if one is given; may be repeated [default: the first 8 listed]
    #[arg(long, value_name = "SCHEMA.TABLE[=ROWS]", value_parser = table_and_rows)]
    table: Vec<(TableName, Option<u64>)>,

    /// Stop reading a table after this many rows
    #[arg(long, value_name = "ROWS", default_value_t = 10_000)]
    max_rows: usize,

    /// Run only this check; may be repeated
    #[arg(long, value_name = "NAME", hide_possible_values = true, value_parser = PossibleValuesParser::new(Check::all().map(Check::name)))]
    check: Vec<String>,

    /// Load the library into this process, for a debugger
    #[arg(long)]
    in_process: bool,

    /// Count a check as hung after this time [default: 60, and none with --in-process]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    timeout: Option<u32>,

    /// Print the checks, and run none
    #[arg(long, conflicts_with = "file")]
    list: bool,

    /// How to print the report
    #[arg(long, value_enum, default_value_t)]
    format: ReportFormat,
}

fn table_and_rows(text: &str) -> Result<(TableName, Option<u64>), &'static str> {
    let counted =
        text.rsplit_once('=').and_then(|(name, rows)| Some((name, Some(rows.parse().ok()?))));
    let (name, rows) = counted.unwrap_or((text, None));
    let (schema, table) =
        name.rsplit_once('.').ok_or("expected SCHEMA.TABLE or SCHEMA.TABLE=ROWS")?;
    Ok((TableName::new(schema, table), rows))
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let Some(file) = &self.file else {
            return self.print_checks();
        };
        if options.etc.is_some() {
            return Err(Failure::new(
                "test does not read --etc, so that it cannot touch a catalog that is in use: \
                 give the plugin's properties with -D NAME=VALUE",
            ));
        }
        let label = inspect(file)?;
        let results = self.suite(Suite::library(file), &label, options)?.run()?;
        let passed = !results.iter().any(|result| result.outcome.is_failure());
        let printed = match self.format {
            ReportFormat::Json => {
                print_json(&json!({ "plugin": label.name, "passed": passed, "results": results }))
            }
            ReportFormat::Table => print_table(&results),
        };
        // A failed check sets the exit status even if standard output was closed early.
        if passed { printed } else { Err(Failure::Reported) }
    }

    fn suite(&self, suite: Suite, label: &Label, options: &HostOptions) -> Outcome<Suite> {
        let program = std::env::current_exe()
            .map_err(|error| Failure::new(format_args!("cannot find this program: {error}")))?;
        let mut suite = suite
            .child_program(program)
            .linked_plugins(!options.no_builtins)
            .max_rows(self.max_rows);
        if self.in_process {
            // The host normally loads a copy of the library, in which Valgrind finds no symbols.
            suite = suite.property("plugin.load-in-place", "true");
            suite = suite.in_process().timeout(Duration::MAX);
        }
        if let Some(seconds) = self.timeout {
            suite = suite.timeout(Duration::from_secs(seconds.into()));
        }
        let installed =
            if self.with.is_empty() { installed_companions(label, options) } else { Vec::new() };
        suite = self.with.iter().chain(&installed).fold(suite, Suite::with_library);
        suite =
            options.property.iter().fold(suite, |suite, (name, value)| suite.property(name, value));
        suite = self.allow_writes.iter().fold(suite, |suite, place| suite.allow_writes(place));
        suite =
            self.table.iter().fold(suite, |suite, (name, rows)| suite.table(name.clone(), *rows));
        Ok(self.check.iter().fold(suite, |suite, check| suite.only(check)))
    }

    fn print_checks(&self) -> Outcome {
        match self.format {
            ReportFormat::Json => {
                let checks = Check::all().map(
                    |check| json!({ "name": check.name(), "description": check.description() }),
                );
                print_json(&json!({ "checks": checks.collect::<Vec<_>>() }))
            }
            ReportFormat::Table => {
                let rows = Check::all().map(|check| {
                    [check.name(), check.description()].map(|text| vec![text.to_owned()])
                });
                print(columns(["CHECK", "RULE"], rows))
            }
        }
    }
}

/// The libraries in the plugin folders that the plugin requires, or that have its other half.
fn installed_companions(own: &Label, options: &HostOptions) -> Vec<PathBuf> {
    use mortise_spi::ComponentKind::{DataConnector, MetadataConnector};
    let has = |label: &Label, kind, name: &str| {
        label.components.iter().any(|c| c.kind == kind && c.name == name)
    };
    let completes = |other: &Label| {
        let mut halves = other.components.iter();
        halves.any(|half| {
            let mut pairs =
                [(MetadataConnector, DataConnector), (DataConnector, MetadataConnector)]
                    .into_iter();
            pairs.any(|(theirs, ours)| {
                half.kind == theirs && has(own, ours, &half.name) && !has(own, theirs, &half.name)
            })
        })
    };
    let is_needed = |other: &Label| {
        completes(other) || own.requires.iter().any(|required| required.name == other.name)
    };
    let plugins = options.builder().list().plugins.into_iter();
    plugins.filter(|plugin| is_needed(&plugin.label)).filter_map(|plugin| plugin.path).collect()
}

fn print_table(results: &[CheckResult]) -> Outcome {
    let rows = results.iter().map(|result| {
        // A failure's details are too long for a column, so they follow the table.
        let note = if result.outcome.is_failure() { "" } else { &result.detail };
        [&result.component, result.check, &result.outcome.to_string(), note]
            .map(|text| vec![text.to_owned()])
    });
    print(format_args!("{}\n", columns(["COMPONENT", "CHECK", "RESULT", "NOTE"], rows)))?;
    let rules: BTreeMap<_, _> =
        Check::all().map(|check| (check.name(), check.description())).collect();
    for CheckResult { outcome, check, component, detail, .. } in
        results.iter().filter(|r| r.outcome.is_failure())
    {
        print(format_args!(
            "{outcome}[{check}]: {component}\n  {}\n  rule: {}\n",
            printable(detail),
            rules[check]
        ))?;
    }
    let counts =
        [Verdict::Passed, Verdict::Failed, Verdict::Crashed, Verdict::Skipped].map(|outcome| {
            format!(
                "{} {outcome}",
                results.iter().filter(|result| result.outcome == outcome).count()
            )
        });
    print(format_args!("{}.", counts.join(", ")))
}
