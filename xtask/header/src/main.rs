//! Generates `mortise.h` from the Rust definitions of the ABI. With `--check`, it only fails if
//! the header is stale. It is a program of its own so that other tasks do not wait for cbindgen.

use std::fs;
use std::path::Path;

use cbindgen::{Builder, Config, DocumentationStyle, Language, Style};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const HEADER: &str = "spi/include/mortise.h";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("xtask/header is two deep")
}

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

fn main() -> Result {
    let (path, header) = (root().join(HEADER), generate()?);
    if !std::env::args().any(|argument| argument == "--check") {
        fs::write(path, header)?;
    } else if fs::read_to_string(path)? != header {
        return Err(format!("{HEADER} is stale: run `cargo xtask header`").into());
    }
    Ok(())
}
