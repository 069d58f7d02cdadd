use std::collections::BTreeMap;
use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use object::Object;

use crate::Result;
use crate::cargo::{self, Profile, root};

pub struct Dist {
    pub dir: PathBuf,
    /// All that was built, by target name.
    pub artifacts: BTreeMap<String, PathBuf>,
}

/// Builds the whole workspace, as `cargo test` does, so that the two share their work.
pub fn lay_out(profile: Profile) -> Result<Dist> {
    lay_out_with(profile, &[])
}

/// Like [`lay_out`], with further arguments for Cargo.
pub fn lay_out_with(profile: Profile, arguments: &[&str]) -> Result<Dist> {
    let artifacts = cargo::build(profile, &[&["--workspace"], arguments].concat())?;
    let dir = root().join("target/dist");
    let plugins = artifacts
        .iter()
        .filter(|(name, _)| name.starts_with("mortise_plugin_"))
        .map(|(_, file)| file)
        .filter(|file| !lacks_label(file));
    install(&dir.join("plugins"), plugins)?;
    install(&dir.join("bin"), [&artifacts["mortise"]])?;
    let headers = ["mortise.h", "mortise_helpers.h"].map(|h| root().join("spi/include").join(h));
    install(&dir.join("include"), &headers)?;
    fs::copy(root().join("LICENSE"), dir.join("LICENSE"))?;
    eprintln!("Laid out {}", dir.display());
    Ok(Dist { dir, artifacts })
}

/// A plugin's crate whose feature is off builds to a library that is no plugin.
fn lacks_label(library: &Path) -> bool {
    let bytes = fs::read(library).unwrap_or_default();
    object::File::parse(&*bytes).is_ok_and(|file| {
        [".mortise", "__mortise"].iter().all(|section| file.section_by_name(section).is_none())
    })
}

/// Makes `dir` hold exactly `files`. Each is replaced in one step, as it may be in use.
pub fn install<'a>(dir: &Path, files: impl IntoIterator<Item = &'a PathBuf>) -> Result {
    fs::create_dir_all(dir)?;
    let mut installed = Vec::new();
    for file in files {
        let (target, unfinished) = (
            dir.join(file.file_name().ok_or("a file has no name")?),
            dir.join(format!(".{}", std::process::id())),
        );
        fs::copy(file, &unfinished).map_err(|error| format!("{}: {error}", file.display()))?;
        fs::rename(unfinished, &target)?;
        installed.push(target);
    }
    for entry in dir.read_dir()? {
        let path = entry?.path();
        if !installed.contains(&path) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

/// Writes a file in one step, as it may be in use.
pub fn replace(file: &Path, contents: &[u8]) -> Result {
    let unfinished = file.with_file_name(format!(".{}", std::process::id()));
    fs::create_dir_all(file.parent().ok_or("a file has no folder")?)?;
    fs::write(&unfinished, contents)?;
    Ok(fs::rename(unfinished, file)?)
}

pub fn pack() -> Result {
    let archive =
        root().join(format!("target/mortise-{}-{ARCH}-{OS}.tar.gz", env!("CARGO_PKG_VERSION")));
    cargo::run(
        Command::new("tar")
            .arg("-czf")
            .arg(&archive)
            .arg("-C")
            .arg(root().join("target/dist"))
            .args(["bin", "plugins", "lib", "include", "hosts", "LICENSE"]),
    )?;
    eprintln!("Packed {}", archive.display());
    Ok(())
}
