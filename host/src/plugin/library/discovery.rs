use std::collections::HashSet;
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};

use mortise_spi::internal::LinkedPlugin;

use super::inspect;
use crate::finding::{Code, Culprit, Finding, Subject};
use crate::plugin::info::PluginInfo;
use crate::plugin::label::Label;
use crate::plugin::report::Report;

/// Where plugins are looked for.
#[derive(Clone, Debug)]
pub(crate) struct SearchPaths {
    pub(crate) dirs: Vec<PathBuf>,
    /// Folders whose subfolders and versioned file names are searched too.
    pub(crate) trees: Vec<PathBuf>,
    pub(crate) files: Vec<PathBuf>,
    pub(crate) linked: bool,
}

/// Reads every label, and runs no code.
pub(crate) fn discover(search_paths: &SearchPaths) -> Report {
    let mut report = Report::default();
    let mut files = search_paths.files.clone();
    let mut skipped = Vec::new();
    let dirs = search_paths.dirs.iter().map(|dir| (dir, false));
    for (dir, is_tree) in dirs.chain(search_paths.trees.iter().map(|dir| (dir, true))) {
        match Folder::read(dir) {
            Ok(folder) => {
                files.extend(folder.libraries);
                if is_tree {
                    files.extend(folder.others.into_iter().filter(|file| may_be_plugin(file)));
                } else {
                    skipped.extend(folder.others.into_iter().map(|file| (dir, file)));
                }
            }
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
    for (dir, file) in skipped {
        let is_new = seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone()));
        let warning = is_new.then(|| skipped_plugin(dir, &file, &report.plugins));
        report.findings.extend(warning.flatten());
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

/// Plugins share their subfolders with the libraries that they depend on, which have no label.
fn may_be_plugin(file: &Path) -> bool {
    !inspect(file).is_err_and(|finding| matches!(finding.code, Code::NoLabel | Code::NotALibrary))
}

/// The warning about `file`, if it is a plugin and no library of that plugin was found.
fn skipped_plugin(dir: &Path, file: &Path, found: &[PluginInfo]) -> Option<Finding> {
    let label = inspect(file).ok()?;
    if found.iter().any(|plugin| plugin.label.name == label.name) {
        return None;
    }
    let why = match file.parent() == Some(dir) {
        true => format!("its name does not end in .{DLL_EXTENSION}"),
        false => "it is in a subfolder".to_owned(),
    };
    Some(Subject::file(file).warning(
        Code::LibrarySkipped,
        format!(
            "It holds plugin {} {}, and is not loaded because {why}.",
            label.name, label.version
        ),
        format!(
            "Give the folder as --plugin-tree (in code, plugin_tree), or link to the file from \
             {}/lib{}.{DLL_EXTENSION}.",
            dir.display(),
            label.name
        ),
    ))
}

/// The shared libraries of a plugin folder, sorted.
struct Folder {
    /// Those directly in it whose names end as a library's does.
    libraries: Vec<PathBuf>,
    /// Those with a version after that ending, and those in its direct subfolders.
    others: Vec<PathBuf>,
}

impl Folder {
    fn read(dir: &Path) -> std::io::Result<Self> {
        let has_extension = |path: &PathBuf| {
            path.extension().is_some_and(|found| found.eq_ignore_ascii_case(DLL_EXTENSION))
        };
        let (libraries, rest): (Vec<_>, Vec<_>) =
            entries(dir)?.into_iter().partition(has_extension);
        // A subfolder that cannot be read, such as lost+found, is not known to hold a plugin.
        let nested = rest.iter().flat_map(|path| entries(path).unwrap_or_default());
        let others = rest.iter().cloned().chain(nested);
        let others = others.filter(|path| has_extension(path) || is_versioned(path)).collect();
        Ok(Self { libraries, others })
    }
}

/// The entries of `dir` that are not hidden, sorted.
fn entries(dir: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in dir.read_dir()? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

/// Whether the name is like `libx.so.1.0`.
fn is_versioned(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let version = name.rsplit_once(&format!(".{DLL_EXTENSION}.")).map(|(_, version)| version);
    version.is_some_and(|version| version.split('.').all(|part| part.parse::<u64>().is_ok()))
}
