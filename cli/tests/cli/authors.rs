//! `mortise new` and `mortise test`. `.ci/abi` builds the projects in Rust.

use std::fs;
use std::path::Path;
use std::process::Command;

use mortise_test_support::{library, plugin_dir, workspace_root};
use tempfile::TempDir;

use crate::{Run, run, text};

/// Runs the commands of a folder's README in it, with this build of `mortise`.
fn follow_readme(folder: &Path) -> Run {
    let readme = fs::read_to_string(folder.join("README.md")).unwrap();
    let commands = readme.split("```").skip(1).step_by(2).flat_map(|block| {
        let prompt = if block.starts_with("console") { "$ " } else { "" };
        block.lines().skip(1).filter_map(move |line| line.strip_prefix(prompt))
    });
    let script = &commands.collect::<Vec<_>>().join("\n");
    let own = Path::new(env!("CARGO_BIN_EXE_mortise")).parent().unwrap();
    let path = format!("{}:{}", own.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell
        .args(["-ec", script])
        .current_dir(folder)
        .env("PATH", path)
        .env_remove("MORTISE_PLUGIN_PATH");
    shell.output().unwrap().into()
}

fn new_c_connector(parent: &TempDir) -> std::path::PathBuf {
    let folder = parent.path().join("my-shop");
    run(&["new", text(&folder), "--kind", "connector", "--lang", "c"])
        .exits(0)
        .prints(&["libmy_shop"]);
    folder
}

#[test]
fn a_new_connector_in_c_works_unchanged() {
    let parent = TempDir::new().unwrap();
    follow_readme(&new_c_connector(&parent)).exits(0).prints(&[
        "Accepted",
        "my_shop",
        " 0 failed, 0 crashed",
        "Ottawa",
    ]);
}

#[test]
fn the_c_example_joins_with_tpch_as_its_readme_says() {
    let copy = TempDir::new().unwrap();
    for folder in ["examples/c-connector", "spi/include"] {
        let parent = copy.path().join(folder).with_file_name("");
        fs::create_dir(&parent).unwrap();
        assert!(
            Command::new("cp")
                .arg("-R")
                .arg(workspace_root().join(folder))
                .arg(parent)
                .status()
                .unwrap()
                .success()
        );
    }
    let run =
        follow_readme(&copy.path().join("examples/c-connector")).exits(0).prints(&["Accepted"]);
    assert!(
        run.out.lines().any(|line| line.contains("CANADA") && line.contains("Ottawa")),
        "{}",
        run.out
    );
}

#[test]
fn a_segfault_is_a_result_and_exits_1() {
    let parent = TempDir::new().unwrap();
    let folder = new_c_connector(&parent);
    let (source, slot) = (folder.join("connector.c"), "MORTISE_SLOT(read_split) {");
    let crashing = fs::read_to_string(&source)
        .unwrap()
        .replace(slot, &format!("{slot} *(volatile int *)state = 1;"));
    fs::write(source, crashing).unwrap();
    follow_readme(&folder).exits(1).prints(&[
        "crashed[connector.columns]: my_shop",
        "SIGSEGV",
        "rule: Batches have",
    ]);

    let file = folder.join(format!("libmy_shop{}", std::env::consts::DLL_SUFFIX));
    let checks = ["--check", "connector.columns", "--check", "connector.listing"];
    let report =
        run(&[&["test", text(&file), "--format", "json"][..], &checks].concat()).exits(1).json();
    assert_eq!((&report["plugin"], &report["passed"]), (&"my_shop".into(), &false.into()));
    let outcomes: Vec<_> =
        report["results"].as_array().unwrap().iter().map(|result| &result["outcome"]).collect();
    assert_eq!(outcomes, ["passed", "crashed"]);
    run(&["test", text(&file), "--check", "connector.listing", "--in-process"])
        .exits(0)
        .prints(&["1 passed"]);
}

#[test]
fn test_finds_the_other_half_or_asks_for_it() {
    let (metadata, data, installed) =
        (library("ledger-metadata"), library("ledger-data"), plugin_dir(&["ledger-data"]));
    let test = |more: &[&str]| {
        run(&[&["test", text(&metadata), "--check", "connector.splits-complete"], more].concat())
    };
    test(&[]).exits(1).complains(&["without its data-connector"]);
    test(&["--with", text(&data), "--table", "books.entries=730"]).exits(0).prints(&["1 passed"]);
    test(&["--plugin-dir", text(installed.path()), "--table", "books.entries=731"])
        .exits(1)
        .prints(&["hold 730 rows"]);
    test(&["--etc", "etc"]).exits(1).complains(&["-D NAME=VALUE"]);
    test(&["--check", "connector.lists"]).exits(2).complains(&["connector.listing"]);
    run(&["test", "--list"]).exits(0).prints(&["engine.cancellation", "An aborted write"]);
}

#[test]
fn new_refuses_what_it_cannot_make_and_writes_nothing() {
    let (parent, root) = (TempDir::new().unwrap(), text(workspace_root()));
    let new = |name: &str, more: &[&str]| {
        run(&[&["new", text(&parent.path().join(name)), "--kind", "encoder"], more].concat())
    };
    for name in ["Shop", "1st", "a b", "a\"b", "café", &"a".repeat(49)] {
        new(name, &["--spi", root]).exits(1).complains(&["a plugin's name starts with a-z"]);
    }
    new("mortise-spi", &["--spi", root]).exits(1).complains(&["reserved"]);
    new("shop", &["--spi", text(parent.path())]).exits(1).complains(&["neither a checkout"]);
    new("shop", &["--lang", "c"]).exits(1).complains(&["only connectors"]);
    new("shop", &[]).exits(2).complains(&["--spi"]);
    new("shop", &["--lang", "rust"]).exits(2).complains(&["--spi"]);
    assert_eq!(parent.path().read_dir().unwrap().count(), 0);

    fs::create_dir(parent.path().join("shop")).unwrap();
    new("shop", &["--spi", root]).exits(0);
    fs::write(parent.path().join("shop/src/lib.rs"), "mine").unwrap();
    new("shop", &["--spi", root]).exits(1).complains(&["not empty"]);
    assert_eq!(fs::read_to_string(parent.path().join("shop/src/lib.rs")).unwrap(), "mine");
}

#[test]
fn cargo_reads_back_the_place_of_the_crates_whatever_is_in_it() {
    let parent = TempDir::new().unwrap();
    let odd = parent.path().canonicalize().unwrap().join("it's \"plugin_name\" \\n {é}");
    for folder in ["spi", "testkit"] {
        fs::create_dir_all(odd.join(folder)).unwrap();
        let manifest = format!("[package]\nname = 'mortise-{folder}'\n[lib]\npath = 'lib.rs'\n");
        fs::write(odd.join(folder).join("Cargo.toml"), manifest).unwrap();
    }
    let (spi, url) = (odd.join("spi"), "file:///srv/mortise.git");
    for (name, place, key, expected) in
        [("a", text(&spi), "path", text(&spi)), ("b", url, "source", &format!("git+{url}"))]
    {
        let folder = parent.path().join(name);
        run(&["new", text(&folder), "--kind", "function", "--spi", place]).exits(0);
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(["metadata", "--no-deps", "--offline", "--format-version", "1"])
            .current_dir(folder);
        let metadata = Run::from(cargo.output().unwrap()).exits(0).json();
        assert_eq!(metadata["packages"][0]["dependencies"][0][key], expected);
    }
}
