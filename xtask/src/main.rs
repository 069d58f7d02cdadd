//! Build tasks: `cargo xtask TASK`.

mod bench;
mod bindings;
mod cargo;
mod demo;
mod dist;
mod show;
mod tour;

use std::process::{Command, ExitCode};

use cargo::Profile;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "\
usage: cargo xtask TASK

  tour             build a few plugins, validate them and read a table
  demo             build everything unoptimized, and show it at work
  dist [--debug]   lay out target/dist, and pack it as an archive unless --debug
                   (after --debug, --cluster adds the cluster's engine)
  bindings [--debug]
                   add only the C library, the DuckDB extension and the Trino plugin to it
  archive          pack target/dist as it is
  header [--check] write mortise.h and mortise_host.h, or fail if one is stale
  bench [NAME...]  run benchmarks, optimized";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["tour"] => tour::run(),
        ["demo"] => demo::run(),
        ["dist"] => lay_out(Profile::Release, &[]).and_then(|()| dist::pack()),
        ["dist", "--debug"] => lay_out(Profile::Debug, &[]),
        ["dist", "--debug", "--cluster"] => {
            lay_out(Profile::Debug, &["--features", "mortise-cli/cluster"])
        }
        ["bindings"] => bindings::lay_out(Profile::Release),
        ["bindings", "--debug"] => bindings::lay_out(Profile::Debug),
        ["archive"] => dist::pack(),
        ["header"] => header(&[]),
        ["header", "--check"] => header(&["--check"]),
        ["bench", ref names @ ..] => bench::run(names),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn lay_out(profile: Profile, arguments: &[&str]) -> Result {
    dist::lay_out_with(profile, arguments)?;
    bindings::lay_out(profile)
}

fn header(arguments: &[&str]) -> Result {
    let built = cargo::build(Profile::Debug, &["--package", "xtask-header"])?;
    cargo::run(Command::new(&built["xtask-header"]).args(arguments))
}
