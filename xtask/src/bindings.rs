//! Adds the C library, the DuckDB extension and the Trino plugin to `target/dist`.

use std::env::consts::ARCH;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::cargo::{self, Profile, root};
use crate::dist::{install, replace};

/// The Java that Trino 476 needs.
const JAVA: u32 = 24;

pub fn lay_out(profile: Profile) -> Result {
    let dist = root().join("target/dist");
    let selection =
        ["--manifest-path", "bindings/Cargo.toml", "-p", "mortise-c", "-p", "mortise-duckdb"];
    let built = cargo::build(profile, &selection)?;
    install(&dist.join("lib"), [&built["mortise"]])?;
    let header = fs::read(root().join("bindings/c/include/mortise_host.h"))?;
    replace(&dist.join("include/mortise_host.h"), &header)?;

    let extension = [fs::read(&built["mortise_duckdb"])?, duckdb_footer()].concat();
    replace(&dist.join("hosts/mortise.duckdb_extension"), &extension)?;

    let trino = dist.join("hosts/trino");
    if java_of_maven().is_some_and(|version| version >= JAVA) {
        install(&trino, trino_jars()?.iter().chain([&built["mortise"]]))
    } else {
        eprintln!(
            "The Trino plugin is left out: it needs Maven, and Java {JAVA} or later in JAVA_HOME."
        );
        Ok(trino.exists().then(|| fs::remove_dir_all(trino)).transpose().map(drop)?)
    }
}

/// DuckDB reads an extension's last 512 bytes: eight fields of 32 bytes, and then a signature.
fn duckdb_footer() -> Vec<u8> {
    let platform = if ARCH == "aarch64" { "linux_arm64" } else { "linux_amd64" };
    let fields = ["", "", "", "C_STRUCT", env!("CARGO_PKG_VERSION"), "v1.2.0", platform, "4"];
    let mut footer = vec![0; 512];
    for (place, field) in footer.chunks_mut(32).zip(fields) {
        place[..field.len()].copy_from_slice(field.as_bytes());
    }
    footer
}

fn java_of_maven() -> Option<u32> {
    let output = Command::new("mvn").args(["--batch-mode", "--version"]).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    text.split_once("Java version: ")?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

fn trino_jars() -> Result<Vec<PathBuf>> {
    let project: &Path = &root().join("bindings/trino");
    let folder = project.join("target/plugin");
    // It may hold the jars of other versions.
    folder.exists().then(|| fs::remove_dir_all(&folder)).transpose()?;
    cargo::run(
        Command::new("mvn").args(["--batch-mode", "--quiet", "package"]).current_dir(project),
    )?;
    folder.read_dir()?.map(|entry| Ok(entry?.path())).collect()
}
