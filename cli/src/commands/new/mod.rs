mod project;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use crate::failure::{Failure, Outcome};
use crate::output::print;
use project::{Crates, Project};

#[derive(clap::Args)]
pub struct Args {
    /// The folder to make. Its name, of a-z, 0-9, _ and -, is the plugin's, with _ for each -
    #[arg(value_name = "NAME")]
    folder: PathBuf,

    /// What the plugin supplies
    #[arg(long, value_enum)]
    kind: Kind,

    /// The language; C is for connectors only
    #[arg(long, value_enum, default_value_t)]
    lang: Language,

    /// Where the Mortise crates are: a checkout, or a git URL. A project in C needs none
    #[arg(
        long,
        value_name = "PATH_OR_GIT_URL",
        required_unless_present = "lang",
        required_if_eq("lang", "rust")
    )]
    spi: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    /// Tables
    Connector,
    /// An encoding of results
    Encoder,
    /// Storage for result segments
    Spooling,
    /// Scalar functions
    Function,
    /// A query engine
    Engine,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Language {
    #[default]
    Rust,
    C,
}

/// Names that Cargo, the host or the project's own dependencies have taken.
const RESERVED: [&str; 14] = [
    "alloc",
    "core",
    "std",
    "test",
    "crate",
    "self",
    "super",
    "none",
    "system",
    "arrow_ipc",
    "mortise",
    "mortise_spi",
    "mortise_host",
    "mortise_testkit",
];

impl Args {
    pub fn run(self) -> Outcome {
        let package = package_name(&self.folder)?;
        let project = match (self.lang, self.kind) {
            (Language::Rust, kind) => {
                Project::rust(package, kind, &Crates::at(self.spi.as_deref().unwrap_or_default())?)
            }
            (Language::C, Kind::Connector) => Project::c_connector(package),
            (Language::C, _) => {
                return Err(Failure::new(
                    "--lang c makes only connectors: give --kind connector, or leave --lang out",
                ));
            }
        };
        refuse_unless_empty(&self.folder)?;
        for (name, contents) in &project.files {
            let path = self.folder.join(name);
            let written = fs::create_dir_all(path.parent().unwrap_or(&self.folder))
                .and_then(|()| fs::write(&path, contents));
            written.map_err(|error| Failure::at(&path, error))?;
        }
        let folder = self.folder.display().to_string();
        print(format_args!("Created {}. In it, run:\n", mortise_host::printable(&folder)))?;
        project.commands.lines().try_for_each(|command| print(format_args!("  {command}")))
    }
}

fn package_name(folder: &Path) -> Outcome<&str> {
    let name = folder.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c);
    if name.len() > 48
        || !name.starts_with(|c: char| c.is_ascii_lowercase())
        || !name.chars().all(is_allowed)
    {
        let rule = "a plugin's name starts with a-z, and has at most 48 of a-z, 0-9, _ and -";
        return Err(Failure::at(folder, rule));
    }
    if RESERVED.contains(&name.replace('-', "_").as_str()) {
        return Err(Failure::new(format_args!("the name '{name}' is reserved: choose another")));
    }
    Ok(name)
}

fn refuse_unless_empty(folder: &Path) -> Outcome {
    match folder.read_dir().map(|mut entries| entries.next().is_none()) {
        Ok(true) => Ok(()),
        Ok(false) => Err(Failure::at(folder, "the folder is not empty: choose another name")),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(Failure::at(folder, error)),
    }
}
