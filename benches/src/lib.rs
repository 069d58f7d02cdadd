//! What the benchmarks share. Each program in `src/bin` is one benchmark of `cargo xtask bench`:
//! it checks its results, prints its figures beside their targets, and exits 1 if it misses one.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use mortise_host::spi::QualifiedName;
use mortise_host::{Host, HostBuilder};

/// A benchmark stops at its first error.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The folder that `cargo xtask dist` has laid out.
pub fn dist() -> PathBuf {
    std::env::var_os("MORTISE_DIST").map_or_else(|| "target/dist".into(), PathBuf::from)
}

/// `mortise` with the first-party plugins loaded as libraries.
pub fn mortise() -> Command {
    let mut command = Command::new(dist().join("bin/mortise"));
    command.arg("--no-builtins").arg("--plugin-dir").arg(dist().join("plugins"));
    command
}

/// A host that loads these first-party plugins as libraries.
pub fn loading(plugins: &[&str]) -> HostBuilder {
    let library =
        |name| dist().join(format!("plugins/{DLL_PREFIX}mortise_plugin_{name}{DLL_SUFFIX}"));
    plugins
        .iter()
        .map(library)
        .fold(Host::builder().linked_plugins(false), HostBuilder::plugin_file)
}

/// A table of the catalog `tpch`.
pub fn table(schema: &str, name: &str) -> QualifiedName {
    QualifiedName::new("tpch", schema, name)
}

/// The most memory that a running process has had resident, in megabytes.
pub fn peak_megabytes(pid: u32) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .ok_or("the process has ended")?;
    Ok(line.trim().trim_end_matches(" kB").parse::<f64>()? * 1024.0 / 1e6)
}

/// The median, least and greatest of several measurements.
#[derive(Clone, Copy)]
pub struct Spread {
    /// The median.
    pub median: f64,
    range: (f64, f64),
}

impl Spread {
    /// Of at least one value.
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        Self { median: values[values.len() / 2], range: (values[0], values[values.len() - 1]) }
    }
}

impl From<f64> for Spread {
    fn from(value: f64) -> Self {
        Self::of(vec![value])
    }
}

/// How long `work` takes.
pub fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let started = Instant::now();
    std::hint::black_box(work()?);
    Ok(started.elapsed())
}

/// The time of `first` over that of `second`, with the two run in turn `rounds` times.
pub fn ratio<A, B>(
    rounds: usize,
    mut first: impl FnMut() -> Result<A>,
    mut second: impl FnMut() -> Result<B>,
) -> Result<Spread> {
    let ratios = (0..rounds).map(|_| Ok(time(&mut first)?.div_duration_f64(time(&mut second)?)));
    Ok(Spread::of(ratios.collect::<Result<_>>()?))
}

/// Prints figures beside their targets, and remembers a miss.
#[derive(Default)]
pub struct Targets {
    missed: bool,
}

impl Targets {
    /// A figure that must not be above `limit`.
    pub fn at_most(&mut self, what: &str, figure: impl Into<Spread>, limit: f64) {
        let figure = figure.into();
        self.print(what, figure, "at most", limit, figure.median <= limit);
    }

    /// A figure that must not be below `limit`.
    pub fn at_least(&mut self, what: &str, figure: impl Into<Spread>, limit: f64) {
        let figure = figure.into();
        self.print(what, figure, "at least", limit, figure.median >= limit);
    }

    fn print(
        &mut self,
        what: &str,
        Spread { median, range: (least, most) }: Spread,
        bound: &str,
        limit: f64,
        is_met: bool,
    ) {
        let spread =
            if least < most { format!(" ({least:.2} to {most:.2})") } else { String::new() };
        println!(
            "{what}: {median:.2}{spread}; target {bound} {limit}: {}",
            if is_met { "met" } else { "MISSED" }
        );
        self.missed |= !is_met;
    }

    /// The program's exit status.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(u8::from(self.missed))
    }
}
