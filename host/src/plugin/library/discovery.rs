use std::collections::HashSet;
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};

use mortise_spi::internal::LinkedPlugin;

use super::inspect;
use crate::finding::{Code, Culprit, Subject};
use crate::plugin::info::PluginInfo;
use crate::plugin::label::Label;
use crate::plugin::report::Report;

/// Where plugins are looked for.
#[derive(Clone, Debug)]
pub(crate) struct SearchPaths {
    pub(crate) dirs: Vec<PathBuf>,
    pub(crate) files: Vec<PathBuf>,
    pub(crate) linked: bool,
}

/// Reads every label, and runs no code.
pub(crate) fn discover(search_paths: &SearchPaths) -> Report {
    let mut report = Report::default();
    let mut files = search_paths.files.clone();
    for dir in &search_paths.dirs {
        match libraries_in(dir) {
            Ok(found) => files.extend(found),
            Err(error) => {
                report.findings.push(Subject::new(dir.display(), Culprit::Configuration).error(
                    Code::FileUnreadable,
                    format!("The plugin folder cannot be read: {error}."),
                    "Check the path and its permissions.",
                ))
            }
        }
    }
    // One library that is reached by two paths is no duplicate.
    let mut seen = HashSet::new();
    files.retain(|file| seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone())));

    for file in files {
        match inspect(&file) {
            Ok(label) => report.plugins.push(PluginInfo::new(label, Some(file))),
            Err(finding) => report.findings.push(finding),
        }
    }
    for linked in LinkedPlugin::all().filter(|_| search_paths.linked) {
        match Label::parse(linked.label(), "a plugin that is linked in") {
            Ok(label) => add_linked(&mut report.plugins, label),
            Err(finding) => report.findings.push(finding),
        }
    }
    report.plugins.sort_by(|a, b| a.label.name.cmp(&b.label.name));
    report
}

fn add_linked(plugins: &mut Vec<PluginInfo>, label: Label) {
    match plugins.iter_mut().find(|plugin| plugin.path.is_some() && plugin.label.name == label.name)
    {
        Some(library) => library.overrides_linked = true,
        None => plugins.push(PluginInfo::new(label, None)),
    }
}

/// Subfolders are left alone, so that a plugin's own dependencies can live in one.
fn libraries_in(dir: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut libraries = Vec::new();
    for entry in dir.read_dir()? {
        let entry = entry?;
        let (path, hidden) = (entry.path(), entry.file_name().as_encoded_bytes().starts_with(b"."));
        if !hidden
            && path.extension().is_some_and(|found| found.eq_ignore_ascii_case(DLL_EXTENSION))
        {
            libraries.push(path);
        }
    }
    libraries.sort();
    Ok(libraries)
}
