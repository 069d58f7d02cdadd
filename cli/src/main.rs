//! The `mortise` command.

mod commands;
mod failure;
mod options;
mod output;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tracing_subscriber::field::MakeExt;

use failure::Outcome;
use options::HostOptions;

// Naming a plugin's crate is what links it in.
#[cfg(feature = "cluster")]
use mortise_plugin_ballista as _;
#[cfg(feature = "datafusion")]
use mortise_plugin_datafusion as _;
#[cfg(feature = "core-plugins")]
use {
    mortise_plugin_access as _, mortise_plugin_adbc as _, mortise_plugin_arrow as _,
    mortise_plugin_delta as _, mortise_plugin_files as _, mortise_plugin_filesystem as _,
    mortise_plugin_flight as _, mortise_plugin_json as _, mortise_plugin_memory as _,
    mortise_plugin_parquet as _, mortise_plugin_thrift as _, mortise_plugin_tpch as _,
};

/// Lists, validates and runs plugins for SQL query engines.
#[derive(Parser)]
#[command(
    name = "mortise",
    version,
    after_help = "Exit status: 0 on success, 1 for a refusal or a failed query, 2 for wrong usage."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    host: HostOptions,

    /// The least important log records to show: off, error, warn, info, debug or trace
    #[arg(long, global = true, env = "MORTISE_LOG", default_value = "warn", value_name = "LEVEL", help_heading = options::HEADING)]
    log: tracing::level_filters::LevelFilter,
}

#[derive(Subcommand)]
enum Command {
    /// List the plugins and their components, running none of their code
    List(commands::list::Args),
    /// Show one library in full
    Inspect(commands::inspect::Args),
    /// Load each library in a child process, and apply every rule
    Validate(commands::validate::Args),
    /// Read a table, without an engine
    Scan(commands::scan::Args),
    /// Run SQL statements
    Query(commands::query::Args),
    /// Serve the plugins to Trino, Presto, Hive and Arrow Flight clients
    Serve(commands::serve::Args),
    /// Join a cluster, and run its tasks
    #[cfg(feature = "cluster")]
    Worker(commands::worker::Args),
    /// Write a new plugin's project
    New(commands::new::Args),
    /// Check that a library behaves as its traits promise
    Test(commands::test::Args),
    /// Say whether replacing one library by another is safe
    Diff(commands::diff::Args),
    /// Record each library's SHA-256, for plugin.lock-file
    Lock(commands::lock::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    mortise_host::run_child_if_requested();
    let cli = Cli::parse();
    // A line feed in a record must not start what looks like another record.
    let fields = tracing_subscriber::fmt::format::debug_fn(|out, field, value| {
        let name = if field.name() == "message" { String::new() } else { format!("{field}=") };
        write!(out, "{name}{}", mortise_host::printable(&format!("{value:?}")))
    });
    let log = tracing_subscriber::fmt()
        .with_max_level(cli.log)
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .fmt_fields(fields.delimited(" "));
    // `init` would also print the records of the `log` crate, if any dependency has that feature on.
    tracing::subscriber::set_global_default(log.finish()).expect("no subscriber is set before");
    failure::exit_code(run(cli.command, &cli.host))
}

fn run(command: Command, host: &HostOptions) -> Outcome {
    match command {
        Command::List(args) => args.run(host),
        Command::Inspect(args) => args.run(host),
        Command::Validate(args) => args.run(host),
        Command::Scan(args) => args.run(host),
        Command::Query(args) => args.run(host),
        Command::Serve(args) => args.run(host),
        #[cfg(feature = "cluster")]
        Command::Worker(args) => args.run(host),
        Command::New(args) => args.run(),
        Command::Test(args) => args.run(host),
        Command::Diff(args) => args.run(host),
        Command::Lock(args) => args.run(host),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mortise", &mut script);
            output::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
