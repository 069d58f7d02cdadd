//! The `mortise` command, run as its users run it.

mod authors;
mod diff;
mod library_cache;
mod plugins;
mod query;
mod query_scope;
mod scan;

use std::ffi::OsStr;
use std::process::{Command, Output};

fn command<S: AsRef<OsStr>>(arguments: impl IntoIterator<Item = S>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mortise"));
    command.env_remove("MORTISE_PLUGIN_PATH").env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
    command.args(arguments);
    command
}

struct Run {
    status: i32,
    out: String,
    err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code().unwrap(),
            out: text(&output.stdout),
            err: text(&output.stderr),
        }
    }
}

fn run(arguments: &[&str]) -> Run {
    command(arguments).output().unwrap().into()
}

impl Run {
    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    fn prints(self, parts: &[&str]) -> Self {
        parts
            .iter()
            .for_each(|part| assert!(self.out.contains(part), "{part:?} is not in: {}", self.out));
        self
    }

    #[track_caller]
    fn complains(self, parts: &[&str]) -> Self {
        parts
            .iter()
            .for_each(|part| assert!(self.err.contains(part), "{part:?} is not in: {}", self.err));
        self
    }

    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

fn text(path: &std::path::Path) -> &str {
    path.to_str().unwrap()
}

#[test]
fn wrong_usage_exits_2_and_prints_no_result() {
    for arguments in [
        &[][..],
        &["frobnicate"],
        &["scan", "only.two"],
        &["list", "--format", "xml"],
        &["query"],
        &["list", "-D", "x"],
    ] {
        assert_eq!(run(arguments).exits(2).out, "");
    }
}

#[test]
fn shells_get_completions() {
    for shell in ["bash", "zsh", "fish"] {
        run(&["completions", shell]).exits(0).prints(&["validate", "plugin-dir"]);
    }
}
