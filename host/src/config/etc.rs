use std::collections::btree_map::Entry;
use std::io::ErrorKind;
use std::path::Path;

use super::{Section, Settings, properties_file};
use crate::finding::{Code, Culprit, Finding, Subject};

/// Reads `config.properties`, `spooling-manager.properties` and `catalog/*.properties`.
/// Each may be absent.
pub(crate) fn read_etc(etc: &Path, findings: &mut Vec<Finding>) -> Settings {
    let mut settings = Settings::default();
    for (name, path) in properties_files(etc, false, findings) {
        match name.as_str() {
            "config" => settings.config = read_section(&path, Culprit::Configuration, findings),
            "spooling-manager" => {
                settings.spooling = Some(read_section(&path, Culprit::Configuration, findings));
            }
            _ => {}
        }
    }
    for (name, path) in properties_files(&etc.join("catalog"), true, findings) {
        let before = findings.len();
        let section = read_section(&path, Culprit::Catalog(name.clone()), findings);
        match settings.catalogs.entry(name) {
            Entry::Occupied(other) => findings.push(section.subject.error(
                Code::BadConfigFile,
                format!("Another file also makes the catalog {}.", other.key()),
                "Rename or remove one of them.",
            )),
            Entry::Vacant(place) if findings.len() == before => {
                place.insert(section);
            }
            Entry::Vacant(_) => {}
        }
    }
    settings
}

/// The `.properties` files of a folder, each with its name in lower case.
fn properties_files(
    dir: &Path,
    optional: bool,
    findings: &mut Vec<Finding>,
) -> Vec<(String, std::path::PathBuf)> {
    let paths = dir
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
    let mut paths = paths.unwrap_or_else(|error| {
        if !(optional && error.kind() == ErrorKind::NotFound) {
            findings.push(Subject::new(dir.display(), Culprit::Configuration).error(
                Code::BadConfigFile,
                format!("The folder cannot be read: {error}."),
                "Name the folder that holds config.properties and catalog/.",
            ));
        }
        Vec::new()
    });
    paths.sort();
    let named = |path: std::path::PathBuf| {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let stem = name.strip_suffix(".properties").filter(|stem| !stem.starts_with('.'))?;
        Some((stem.to_owned(), path))
    };
    paths.into_iter().filter_map(named).collect()
}

fn read_section(path: &Path, culprit: Culprit, findings: &mut Vec<Finding>) -> Section {
    let subject = Subject::new(path.display(), culprit);
    let text = properties_file::read_text(path).unwrap_or_else(|error| {
        let message = format!("It cannot be read: {error}.");
        findings.push(subject.error(
            Code::BadConfigFile,
            message,
            "Check the file and its permissions.",
        ));
        String::new()
    });
    let (values, problems) = properties_file::parse(&text);
    for problem in problems {
        let message = format!("Line {}: {}.", problem.line, problem.cause);
        findings.push(subject.error(Code::BadConfigFile, message, problem.remedy));
    }
    Section { subject, values }
}
