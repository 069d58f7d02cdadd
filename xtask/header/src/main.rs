//! Generates `mortise.h` and `mortise_host.h` from their Rust definitions. With `--check`, it only
//! fails if one is stale. It is a program of its own so that other tasks do not wait for cbindgen.

use std::fs;
use std::path::{Path, PathBuf};

use cbindgen::{Builder, Config, DocumentationStyle, Language, Style};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("xtask/header is two deep")
}

fn config() -> Config {
    Config {
        language: Language::C,
        style: Style::Both,
        documentation_style: DocumentationStyle::Doxy,
        usize_is_size_t: true,
        no_includes: true,
        ..Config::default()
    }
}

fn generate(template: &str, config: Config, sources: &[PathBuf]) -> Result<String> {
    let mut definitions = Vec::new();
    let builder = sources.iter().fold(Builder::new().with_config(config), Builder::with_src);
    builder.generate()?.write(&mut definitions);
    let header = template.replace("@ARROW@", include_str!("arrow.h.in").trim());
    Ok(header.replace("@DEFINITIONS@", String::from_utf8(definitions)?.trim()))
}

fn plugin_header() -> Result<String> {
    let sources = ["types.rs", "tables.rs"].map(|file| root().join("spi/src/abi").join(file));
    let (tables, mut config) = (fs::read_to_string(&sources[1])?, config());
    // Nothing refers to a table or to the entry's type, so each must be asked for.
    let names =
        tables.lines().filter_map(|line| line.strip_prefix("pub struct ")?.strip_suffix(" {"));
    config.export.include = names.chain(["MortiseEntry"]).map(str::to_owned).collect();
    let header = generate(include_str!("mortise.h.in"), config, &sources)?;
    Ok(header.replace("  ArrowArrayStream stream;", "  struct ArrowArrayStream stream;"))
}

fn host_header() -> Result<String> {
    let sources = ["error.rs", "boundary.rs", "host.rs", "query.rs", "scan.rs", "write.rs"];
    let mut config = config();
    for name in ["ArrowArray", "ArrowSchema", "ArrowArrayStream"] {
        config.export.exclude.push(name.to_owned());
        config.export.rename.insert(name.to_owned(), format!("struct {name}"));
    }
    let sources = sources.map(|file| root().join("bindings/c/src").join(file));
    generate(include_str!("mortise_host.h.in"), config, &sources)
}

fn main() -> Result {
    let headers = [
        ("spi/include/mortise.h", plugin_header()?),
        ("bindings/c/include/mortise_host.h", host_header()?),
    ];
    for (name, header) in headers {
        if !std::env::args().any(|argument| argument == "--check") {
            fs::write(root().join(name), header)?;
        } else if fs::read_to_string(root().join(name))? != header {
            return Err(format!("{name} is stale: run `cargo xtask header`").into());
        }
    }
    Ok(())
}
