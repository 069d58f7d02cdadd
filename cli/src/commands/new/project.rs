//! The files of a new project.

use std::env::consts::DLL_SUFFIX;
use std::path::{Path, PathBuf};

use super::Kind;
use crate::failure::{Failure, Outcome};

/// The plugin's name in the Rust templates.
const PLACEHOLDER: &str = "plugin_name";
/// A new connector in C is the example, under another name.
const C_EXAMPLE: (&str, &str) =
    ("c_example", include_str!("../../../../examples/c-connector/connector.c"));

pub struct Project {
    pub files: Vec<(&'static str, String)>,
    /// The shell commands that build, check and use the project.
    pub commands: String,
}

/// Where a project's manifest finds the Mortise crates.
pub enum Crates {
    Checkout(PathBuf),
    Git(String),
}

impl Crates {
    pub fn at(place: &str) -> Outcome<Self> {
        if place.contains("://") {
            return Ok(Self::Git(place.to_owned()));
        }
        let has_crates = |root: &&Path| {
            ["spi", "testkit"].iter().all(|name| root.join(name).join("Cargo.toml").is_file())
        };
        let given = Path::new(place).canonicalize().unwrap_or_default();
        // Also accepts the checkout's `spi` folder, which the option's name suggests.
        match given.ancestors().take(2).filter(|root| root.is_absolute()).find(has_crates) {
            Some(root) if root.to_str().is_some() => Ok(Self::Checkout(root.to_owned())),
            Some(root) => {
                Err(Failure::at(root, "Cargo needs a path that is UTF-8: move the checkout"))
            }
            None => Err(Failure::new(format_args!(
                "--spi {place} is neither a checkout of Mortise, with spi/ and testkit/ in it, nor a \
                 git URL that starts like https://, ssh:// or file://"
            ))),
        }
    }

    fn dependency(&self, folder: &str) -> String {
        let (key, place) = match self {
            Self::Checkout(root) => ("path", root.join(folder).display().to_string()),
            Self::Git(url) => ("git", url.clone()),
        };
        format!("mortise-{folder} = {{ {key} = {} }}", toml_string(&place))
    }
}

/// Quotes a TOML string. JSON's escapes work there, but DEL must be escaped too.
fn toml_string(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

impl Project {
    pub fn rust(package: &str, kind: Kind, crates: &Crates) -> Self {
        let name = package.replace('-', "_");
        let library = format!("target/debug/lib{name}{DLL_SUFFIX}");
        let (about, source, validate_options, test_options, example) = match kind {
            Kind::Connector => (
                "A connector",
                include_str!("templates/connector.rs"),
                "",
                String::new(),
                connector_example("numbers"),
            ),
            Kind::Encoder => (
                "An encoding of results",
                include_str!("templates/encoder.rs"),
                "",
                String::new(),
                format!("scan tpch.tiny.nation --encoding {name} > nation.bin"),
            ),
            Kind::Spooling => (
                "A spooling manager",
                include_str!("templates/spooling.rs"),
                "",
                format!(" -D {name}.folder=target/segments --allow-writes {name}"),
                "list".to_owned(),
            ),
            Kind::Function => (
                "Scalar functions",
                include_str!("templates/function.rs"),
                "",
                String::new(),
                format!("query \"SELECT {name}.shout('hello')\""),
            ),
            // `mortise` has a built-in engine, so the commands must say which one to use.
            Kind::Engine => (
                "A query engine",
                include_str!("templates/engine.rs"),
                " -D engine.name=plugin_name",
                String::new(),
                format!("-D engine.name={name} query \"SELECT * FROM tpch.tiny.region\""),
            ),
        };
        let commands = format!(
            "cargo test\n\
             cargo build\n\
             mortise validate {library}{}\n\
             mortise test {library}{test_options}\n\
             mortise --plugin-dir target/debug {example}\n",
            validate_options.replace(PLACEHOLDER, &name)
        );
        let more = if kind == Kind::Encoder {
            "# The major version that mortise-spi is built on.\narrow-ipc = \"59\"\n"
        } else {
            ""
        };
        let manifest = format!(
            include_str!("templates/Cargo.toml.in"),
            package = package,
            about = about,
            rust_version = env!("CARGO_PKG_RUST_VERSION"),
            spi = crates.dependency("spi"),
            more = more,
            testkit = crates.dependency("testkit"),
        );
        let mut files = vec![
            ("Cargo.toml", manifest),
            ("src/lib.rs", source.replace(PLACEHOLDER, &name)),
            ("README.md", readme(package, about, &commands)),
            (".gitignore", "/target\n".to_owned()),
        ];
        files.extend((kind == Kind::Connector).then(|| catalog_file(&name)));
        Self { files, commands }
    }

    pub fn c_connector(package: &str) -> Self {
        let name = package.replace('-', "_");
        let library = format!("lib{name}{DLL_SUFFIX}");
        let commands = format!(
            "cc -std=c11 -shared -fPIC -fvisibility=hidden -I include -o {library} connector.c\n\
             mortise validate {library}\n\
             mortise test {library}\n\
             mortise --plugin-dir . {}\n",
            connector_example("capitals")
        );
        let files = vec![
            ("connector.c", C_EXAMPLE.1.replace(C_EXAMPLE.0, &name)),
            ("include/mortise.h", include_str!("../../../../spi/include/mortise.h").to_owned()),
            (
                "include/mortise_helpers.h",
                include_str!("../../../../spi/include/mortise_helpers.h").to_owned(),
            ),
            ("README.md", readme(package, "A connector", &commands)),
            (".gitignore", format!("/{library}\n")),
            catalog_file(&name),
        ];
        Self { files, commands }
    }
}

fn connector_example(table: &str) -> String {
    format!("--etc etc query \"SELECT * FROM demo.default.{table} LIMIT 5\"")
}

fn catalog_file(connector: &str) -> (&'static str, String) {
    ("etc/catalog/demo.properties", format!("connector.name={connector}\n"))
}

fn readme(package: &str, about: &str, commands: &str) -> String {
    format!(
        "# {package}\n\n{about} for Mortise. To build, check and use it:\n\n```sh\n{commands}```\n"
    )
}
