//! Build tasks: `cargo xtask TASK`.

mod bench;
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
  archive          pack target/dist as it is
  header [--check] write spi/include/mortise.h, or fail if it is stale
  bench [NAME...]  run benchmarks, optimized";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["tour"] => tour::run(),
        ["demo"] => demo::run(),
        ["dist"] => dist::lay_out(Profile::Release).and_then(|_| dist::pack()),
        ["dist", "--debug"] => dist::lay_out(Profile::Debug).map(drop),
        ["dist", "--debug", "--cluster"] => {
            dist::lay_out_with(Profile::Debug, &["--features", "mortise-cli/cluster"]).map(drop)
        }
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

fn header(arguments: &[&str]) -> Result {
    let built = cargo::build(Profile::Debug, &["--package", "xtask-header"])?;
    cargo::run(Command::new(&built["xtask-header"]).args(arguments))
}
