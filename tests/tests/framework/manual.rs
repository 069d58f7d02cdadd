//! The manual's links lead somewhere, and its index leads to every page.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use mortise_test_support::workspace_root;

use crate::setup::files_under;

fn pages_under(folder: &Path) -> Vec<PathBuf> {
    let is_page = |file: &PathBuf| file.extension().is_some_and(|ending| ending == "md");
    files_under(folder).into_iter().filter(is_page).collect()
}

/// A page's lines outside blocks of code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// Each link to a file of the project, as that file and the heading in it.
fn links(page: &Path) -> Vec<(PathBuf, String)> {
    let prose = prose(page);
    let targets = prose.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    let resolve = |target: &str| {
        let (file, heading) = target.split_once('#').unwrap_or((target, ""));
        let file = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
        let file = file.canonicalize().unwrap_or_else(|_| panic!("{page:?} links to {target}"));
        (file, heading.to_owned())
    };
    targets.filter(|target| !target.contains("://")).map(resolve).collect()
}

fn anchor(heading: &str) -> String {
    let kept = heading.trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let others = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", "plugins/README.md"];
    let others = others.map(|page| workspace_root().join(page));
    for page in pages_under(&workspace_root().join("docs")).iter().chain(&others) {
        for (file, wanted) in links(page).iter().filter(|(_, heading)| !heading.is_empty()) {
            let is_it = |line: &str| {
                line.starts_with('#') && anchor(line.trim_start_matches('#')) == *wanted
            };
            assert!(prose(file).lines().any(is_it), "{page:?} links to {file:?} #{wanted}");
        }
    }
}

#[test]
fn the_index_lists_every_page() {
    let docs = workspace_root().join("docs").canonicalize().unwrap();
    let index = docs.join("README.md");
    let listed: BTreeSet<PathBuf> = links(&index).into_iter().map(|(file, _)| file).collect();
    for page in pages_under(&docs) {
        assert!(page == index || listed.contains(&page), "{page:?} is not in the index");
    }
}
