//! What the benchmarks share. Each program in `src/bin` is one benchmark of `cargo xtask bench`:
//! it checks its results, prints its figures beside their targets, and exits 1 if it misses one.

mod client;
mod figures;
pub mod peers;
mod process;
mod program;
mod server;
#[cfg(feature = "peers")]
pub mod tpch;
mod trino;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;
use std::process::Command;

use mortise_host::spi::QualifiedName;
use mortise_host::{Host, HostBuilder};

pub use figures::{Comparison, Spread, Targets, ratio, time};
pub use process::{cpu_time, peak_megabytes, terminate};
pub use program::{Answer, TimedProgram};
pub use server::Server;
pub use trino::{Trino, TrinoExtra, TrinoInstallation};

/// A benchmark stops at its first error.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The rows of `tpch.sf1.lineitem`.
pub const LINEITEM_ROWS: u64 = 6_001_215;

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
