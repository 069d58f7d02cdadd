//! Generates `mortise.h` from the Rust definitions of the ABI.

use std::fs;

use cbindgen::{Builder, Config, DocumentationStyle, Language, Style};

use crate::Result;
use crate::cargo::root;

const HEADER: &str = "spi/include/mortise.h";

fn generate() -> Result<String> {
    let abi = root().join("spi/src/abi");
    let tables = fs::read_to_string(abi.join("tables.rs"))?;
    let mut config = Config {
        language: Language::C,
        style: Style::Both,
        documentation_style: DocumentationStyle::Doxy,
        usize_is_size_t: true,
        no_includes: true,
        ..Config::default()
    };
    // Nothing refers to a table or to the entry's type, so each must be asked for.
    let names =
        tables.lines().filter_map(|line| line.strip_prefix("pub struct ")?.strip_suffix(" {"));
    config.export.include = names.chain(["MortiseEntry"]).map(str::to_owned).collect();

    let mut definitions = Vec::new();
    let builder = Builder::new()
        .with_config(config)
        .with_src(abi.join("types.rs"))
        .with_src(abi.join("tables.rs"));
    builder.generate()?.write(&mut definitions);
    let definitions = String::from_utf8(definitions)?
        .replace("  ArrowArrayStream stream;", "  struct ArrowArrayStream stream;");
    Ok(include_str!("mortise.h.in").replace("@DEFINITIONS@", definitions.trim()))
}

pub fn write() -> Result {
    Ok(fs::write(root().join(HEADER), generate()?)?)
}

pub fn check() -> Result {
    if fs::read_to_string(root().join(HEADER))? == generate()? {
        return Ok(());
    }
    Err(format!("{HEADER} is stale: run `cargo xtask header`").into())
}
