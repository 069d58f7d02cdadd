//! The invariants of `docs/internals/code-map.md` that the compiler does not check.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use mortise_test_support::workspace_root;

use crate::setup::files_under;

/// The host's modules, lowest first. Each may import only those before it.
const LAYERS: [&str; 13] = [
    "platform",
    "base",
    "finding",
    "config",
    "plugin",
    "validation",
    "cluster",
    "query",
    "catalog",
    "segments",
    "host",
    "builder",
    "sql",
];

type Module = Vec<String>;

/// The code of each module of the host, without comments and unit tests.
fn host_modules() -> BTreeMap<Module, String> {
    let source = workspace_root().join("host/src");
    let read = |file: PathBuf| {
        let path = file.strip_prefix(&source).unwrap().with_extension("");
        let names = path.iter().map(|name| name.to_str().unwrap().to_owned());
        let text = fs::read_to_string(file).unwrap();
        let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
        let code: Vec<_> = lines.filter(|line| !line.trim().starts_with("//")).collect();
        (names.filter(|name| name != "mod" && name != "lib").collect(), code.join("\n"))
    };
    files_under(&source).into_iter().map(read).collect()
}

/// The paths in `code` that follow `prefix`, with `a::{b, c}` as `a::b` and `a::c`.
fn paths_after(code: &str, prefix: &str) -> Vec<Module> {
    let split = |path: &str| -> Module {
        path.split("::").map(str::trim).filter(|name| !name.is_empty()).map(Into::into).collect()
    };
    let expand = |rest: &str| {
        let is_in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
        let (path, rest) = rest.split_at(rest.find(|c| !is_in_path(c)).unwrap_or(rest.len()));
        let group = rest.strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let names = group.map_or("", |(names, _)| names).split(',');
        names.map(|name| split(&format!("{path}{}", name.trim()))).collect::<Vec<_>>()
    };
    code.split(prefix).skip(1).flat_map(expand).filter(|path| !path.is_empty()).collect()
}

/// The module that defines what `path` names, following re-exports.
fn definer(modules: &BTreeMap<Module, String>, path: &[String]) -> Module {
    let depth = (0..=path.len()).rfind(|depth| modules.contains_key(&path[..*depth])).unwrap();
    let (module, item) = (&path[..depth], path.get(depth));
    let is_from_child = |import: &Module| {
        import.last() == item && modules.contains_key(&[module, &import[..1]].concat())
    };
    match paths_after(&modules[module], "use ").into_iter().find(is_from_child) {
        Some(import) => definer(modules, &[module, &import].concat()),
        None => module.to_vec(),
    }
}

/// Pairs of modules in one folder, of which the first imports from the second.
fn imports_between_siblings() -> BTreeSet<(Module, Module)> {
    let (modules, mut imports) = (host_modules(), BTreeSet::new());
    for (module, code) in modules.iter().filter(|(module, _)| !module.is_empty()) {
        let parent = &module[..module.len() - 1];
        let relative = paths_after(code, "super::").into_iter().map(|to| [parent, &to].concat());
        for path in paths_after(code, "crate::").into_iter().chain(relative) {
            let target = definer(&modules, &path);
            if let Some(fork) = module.iter().zip(&target).position(|(ours, theirs)| ours != theirs)
            {
                imports.insert((module[..=fork].to_vec(), target[..=fork].to_vec()));
            }
        }
    }
    imports
}

#[test]
fn a_layer_of_the_host_imports_only_lower_layers() {
    let level = |name: &String| LAYERS.iter().position(|layer| layer == name).expect(name);
    let imports = imports_between_siblings();
    assert!(imports.contains(&(vec!["sql".into()], vec!["host".into()])));
    for (from, to) in imports.iter().filter(|(from, _)| from.len() == 1 && from[0] != "fuzzing") {
        assert!(level(&to[0]) < level(&from[0]), "{} imports {}", from[0], to[0]);
    }
}

#[test]
fn no_modules_of_the_host_import_each_other_in_a_circle() {
    let mut imports = imports_between_siblings();
    // A module that imports nothing is in no circle. What remains without those is one.
    loop {
        let importers: BTreeSet<Module> = imports.iter().map(|(from, _)| from.clone()).collect();
        if imports.extract_if(.., |(_, to)| !importers.contains(to)).count() == 0 {
            break;
        }
    }
    assert_eq!(imports, BTreeSet::new());
}

#[test]
fn only_the_platform_layer_calls_the_operating_system() {
    let signs = ["rustix", "libloading", "memmap2", "getrandom", "std::os::", "\"/proc/"];
    for (module, code) in host_modules() {
        let is_platform = module.first().is_some_and(|layer| layer == "platform");
        let found = signs.iter().find(|sign| code.contains(*sign));
        assert!(is_platform || found.is_none(), "{module:?} uses {found:?}");
    }
}

/// The names of what a crate needs for an ordinary build.
fn dependencies_of(folder: &Path) -> Vec<String> {
    let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap();
    let section = manifest.split("\n[dependencies]\n").nth(1).unwrap().split("\n[").next().unwrap();
    section.lines().map(|line| line.split([' ', '.']).next().unwrap().to_owned()).collect()
}

#[test]
fn the_framework_depends_on_no_plugin_and_no_plugin_on_the_host() {
    let crates_in = |parent: &str| {
        let entries = workspace_root().join(parent).read_dir().unwrap();
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir())
    };
    let shared = crates_in("support").filter(|path| !path.ends_with("datafusion-engine"));
    let framework = ["spi", "host", "server", "testkit"].map(|name| workspace_root().join(name));
    for folder in shared.chain(framework) {
        let is_forbidden =
            |name: &String| name.starts_with("mortise-plugin-") || name.contains("datafusion");
        assert_eq!(dependencies_of(&folder).into_iter().find(is_forbidden), None, "{folder:?}");
    }
    for folder in crates_in("plugins").chain(crates_in("support")) {
        assert!(!dependencies_of(&folder).contains(&"mortise-host".to_owned()), "{folder:?}");
    }
}
