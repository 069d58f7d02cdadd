//! The kit against plugins that are sound, plugins that are not, and the frozen ABI.

mod boundary;
mod c_example;
mod debugging;
mod defects;
mod first_party;
mod frozen;
mod frozen_1_1;
mod layout;

use std::path::{Path, PathBuf};
use std::process::Command;

use mortise_test_support::{library, workspace_root};
use mortise_testkit::{CheckResult, Outcome, Suite};
use tempfile::TempDir;

const CHILD: &str = env!("CARGO_BIN_EXE_testkit-child");

fn defects_library() -> PathBuf {
    library(env!("CARGO_PKG_NAME"))
}

fn isolated(library: impl Into<PathBuf>) -> Suite {
    Suite::library(library).child_program(CHILD)
}

fn source(path: &str) -> String {
    std::fs::read_to_string(workspace_root().join(path)).unwrap()
}

/// `text` with its one `old` replaced.
#[track_caller]
fn edited(text: &str, old: &str, new: &str) -> String {
    assert_eq!(text.matches(old).count(), 1, "{old}");
    text.replace(old, new)
}

/// A temporary folder in which C is compiled.
struct Workshop(TempDir);

impl Workshop {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    /// `includes` are searched in order, from the root of the checkout.
    fn compile(&self, name: &str, code: &str, includes: &[&str], options: &[&str]) -> PathBuf {
        let (file, output) = (self.path().join(format!("{name}.c")), self.path().join(name));
        std::fs::write(&file, code).unwrap();
        let mut cc = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
        cc.args(["-std=c11", "-g", "-Wall", "-Wextra", "-Werror"]).args(options);
        for include in includes {
            cc.arg("-I").arg(workspace_root().join(include));
        }
        let run = cc.arg("-o").args([&output, &file]).output().unwrap();
        assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
        output
    }

    fn library(&self, name: &str, code: &str, includes: &[&str]) -> PathBuf {
        self.compile(name, code, includes, &["-shared", "-fPIC", "-fvisibility=hidden"])
    }
}

/// Runs a suite that must pass, and in which exactly these checks do not apply.
#[track_caller]
fn passes_but_skips(suite: &Suite, skipped: &[&str]) {
    let results = suite.assert_passes();
    let is_skipped = |result: &&CheckResult| result.outcome == Outcome::Skipped;
    let short_name = |result: &CheckResult| result.check.split_once('.').unwrap().1;
    let mut found: Vec<&str> = results.iter().filter(is_skipped).map(short_name).collect();
    found.dedup();
    assert_eq!(found, skipped);
}

const WRITES: [&str; 4] = ["commit", "abort", "create-and-drop", "schemas"];
const PUSHDOWN: [&str; 2] = ["pushdown-exact", "pushdown-limit"];
/// The checks of what ABI 1.0 did not have.
const SINCE_1_1: [&str; 11] = [
    "pushdown-patterns",
    "pushdown-top",
    "pushdown-aggregates",
    "query-scope",
    "credentials",
    "metrics",
    "table-functions",
    "delete",
    "rename",
    "replace",
    "views",
];
