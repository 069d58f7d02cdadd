use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// The root of the checkout.
pub fn workspace_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("tests/support is two deep")
}

/// The shared library of a workspace package. Cargo builds it beside the test's executable if
/// the package is among the test's dependencies.
pub fn library(package: &str) -> PathBuf {
    let executable = std::env::current_exe().expect("the test has an executable");
    let name = format!("{DLL_PREFIX}{}{DLL_SUFFIX}", package.replace('-', "_"));
    let path = executable.with_file_name(name);
    assert!(path.exists(), "{} is missing: make {package} a dev-dependency", path.display());
    path
}

/// A new folder with a link to the library of each package.
pub fn plugin_dir(packages: &[&str]) -> TempDir {
    let dir = TempDir::new().expect("a temporary folder");
    for target in packages.iter().map(|package| library(package)) {
        let link = dir.path().join(target.file_name().expect("a library has a file name"));
        std::os::unix::fs::symlink(target, link).expect("a link in a new folder");
    }
    dir
}
