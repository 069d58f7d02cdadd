use std::collections::btree_map::Entry;
use std::io::ErrorKind;
use std::path::Path;

use super::{Section, Settings, properties_file};
use crate::base::text::nearest;
use crate::finding::{Code, Culprit, Finding, Subject};

const HOST_FILES: [&str; 3] = ["config", "spooling-manager", "access-control"];

/// Reads the host's files, `catalog/*.properties`, and the files that `from_code` declares. Each
/// may be absent.
pub(crate) fn read_etc(etc: &Path, from_code: &Settings, findings: &mut Vec<Finding>) -> Settings {
    let mut settings = Settings::default();
    let declared = from_code.declared_files.keys().map(String::as_str);
    let known: Vec<&str> = HOST_FILES.into_iter().chain(declared).collect();
    for (name, path) in properties_files(etc, false, findings) {
        if !known.contains(&name.as_str()) {
            findings.push(unused_file(&path, &name, &known));
            continue;
        }
        let section = read_section(&path, Culprit::Configuration, findings);
        match name.as_str() {
            "config" => settings.config = section,
            "spooling-manager" => settings.spooling = Some(section),
            "access-control" => settings.access_control = Some(section),
            _ => drop(settings.files.insert(name, section)),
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

fn unused_file(path: &Path, name: &str, known: &[&str]) -> Finding {
    let help = match nearest(name, known.iter().copied()) {
        Some(near) => format!("Did you mean {near}.properties? If not, remove it."),
        None if name == "node" => "Move what you need of it to config.properties.".to_owned(),
        None => "If it describes a catalog, move it to catalog/. If not, remove it.".to_owned(),
    };
    let message = "Nothing reads this file, so what it says has no effect.";
    Subject::new(path.display(), Culprit::Configuration).warning(Code::UnusedFile, message, help)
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
