//! Runs Cargo, and learns from it where things went.

use std::collections::BTreeMap;
use std::env::consts::DLL_SUFFIX;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    Debug,
    Release,
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the workspace")
}

pub fn run(command: &mut Command) -> Result {
    let status = command
        .status()
        .map_err(|error| format!("cannot run {:?}: {error}", command.get_program()))?;
    if status.success() { Ok(()) } else { Err(format!("{command:?} failed: {status}").into()) }
}

/// Builds what `selection` names. Returns each program and shared library by its target's name.
pub fn build(profile: Profile, selection: &[&str]) -> Result<BTreeMap<String, PathBuf>> {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    // `cargo run` sets these, and build scripts that watch them would run again.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| {
            name.starts_with("CARGO_PKG_")
                || name.starts_with("CARGO_MANIFEST_")
                || name == "OUT_DIR"
        }) {
            cargo.env_remove(name);
        }
    }
    cargo
        .current_dir(root())
        .args(["build", "--message-format=json-render-diagnostics"])
        .args(selection);
    let output = cargo
        .args((profile == Profile::Release).then_some("--release"))
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Err("the build failed".into());
    }
    let artifact = |line: &str| {
        let message: Value = serde_json::from_str(line).ok()?;
        let is_library = message["target"]["kind"].as_array()?.contains(&"cdylib".into());
        let mut files = message["filenames"].as_array()?.iter().filter_map(Value::as_str);
        let file = message["executable"]
            .as_str()
            .or_else(|| files.find(|file| is_library && file.ends_with(DLL_SUFFIX)))?;
        Some((message["target"]["name"].as_str()?.to_owned(), PathBuf::from(file)))
    };
    Ok(String::from_utf8(output.stdout)?.lines().filter_map(artifact).collect())
}
