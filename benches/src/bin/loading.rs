//! What a short command pays for loading every first-party library, and how large the files are.

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;

use mortise_benches::{Result, Spread, Targets, dist, mortise, ratio};

const ROUNDS: usize = 41;

fn select_one(mut command: Command, options: &[&str], cache: &Path) -> Result {
    command.env("XDG_CACHE_HOME", cache).env_remove("MORTISE_PLUGIN_PATH").args(options);
    let output = command.args(["query", "--format", "csv", "SELECT 1 AS n"]).output()?;
    if output.status.success() && output.stdout == b"n\n1\n" {
        return Ok(());
    }
    Err(format!("the query gave {output:?}").into())
}

fn stripped_megabytes(file: &str) -> Result<f64> {
    let stripped = tempfile::NamedTempFile::new()?;
    if !Command::new("strip")
        .arg(dist().join(file))
        .arg("-o")
        .arg(stripped.path())
        .status()?
        .success()
    {
        return Err(format!("{file} cannot be stripped").into());
    }
    Ok(stripped.path().metadata()?.len() as f64 / 1e6)
}

fn main() -> Result<ExitCode> {
    let (cache, mut targets) = (tempfile::tempdir_in(dist())?, Targets::default());
    let cache = cache.path().canonicalize()?;
    println!("{} libraries", dist().join("plugins").read_dir()?.count());
    // A library that was just built is not kept yet.
    std::thread::sleep(Duration::from_secs(3));
    let linked = || select_one(Command::new(dist().join("bin/mortise")), &[], &cache);
    let loaded = |options| select_one(mortise(), options, &cache);
    loaded(&[])?;
    targets.at_most(
        "time of SELECT 1, loaded over linked in",
        ratio(ROUNDS, || loaded(&[]), linked)?,
        2.0,
    );
    let uncached = ratio(ROUNDS, || loaded(&["--no-cache"]), linked)?;
    println!("the same with --no-cache: {}", Spread::from(uncached));

    let engine = stripped_megabytes("plugins/libmortise_plugin_datafusion.so")?;
    targets.at_most("megabytes of the stripped engine library", engine, 90.0);
    targets.at_most("megabytes of the stripped command", stripped_megabytes("bin/mortise")?, 106.0);
    Ok(targets.exit_code())
}
