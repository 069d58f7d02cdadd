//! The copies of libraries that `query` and `scan` keep between runs.
#![cfg(target_os = "linux")]

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mortise_test_support::library;
use mortise_tests::CPlugin;
use tempfile::TempDir;

use crate::{Run, command, run, text};

/// An installed `tpch` library, and an empty cache.
struct Setup(TempDir);

impl Setup {
    fn new() -> Self {
        let setup = Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        fs::create_dir(setup.path("plugins")).unwrap();
        fs::copy(library("mortise-plugin-tpch"), setup.library()).unwrap();
        settle();
        setup
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn library(&self) -> PathBuf {
        self.path("plugins/libtpch.so")
    }

    fn command(&self) -> std::process::Command {
        let mut scan =
            command(["scan", "tpch.tiny.region", "--plugin-dir", text(&self.path("plugins"))]);
        scan.env("XDG_CACHE_HOME", self.path("cache"));
        scan
    }

    fn scan(&self, options: &[&str]) -> Run {
        self.command().args(options).output().unwrap().into()
    }

    fn copies(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("cache/mortise/libraries")).into_iter().flatten();
        entries
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.metadata().unwrap().len() > 100)
            .collect()
    }
}

/// Only a file that has not changed for two seconds is kept.
fn settle() {
    std::thread::sleep(Duration::from_millis(2100));
}

/// Renames a region, within the same file and with the same size and modification time.
fn rename_region(library: &Path) {
    let (mut bytes, before) = (fs::read(library).unwrap(), fs::metadata(library).unwrap());
    let places: Vec<_> =
        (0..bytes.len()).filter(|at| bytes[*at..].starts_with(b"EUROPE")).collect();
    places.into_iter().for_each(|at| bytes[at..at + 6].copy_from_slice(b"EUROPA"));
    fs::set_permissions(library, Permissions::from_mode(0o600)).unwrap();
    fs::write(library, bytes).unwrap();
    fs::File::open(library).unwrap().set_modified(before.modified().unwrap()).unwrap();
}

#[test]
fn a_copy_is_reused_until_its_library_changes() {
    let setup = Setup::new();
    setup.scan(&["--no-cache"]).exits(0).prints(&["EUROPE"]);
    assert!(!setup.path("cache").exists());

    setup.scan(&[]).exits(0).prints(&["EUROPE"]);
    let [first] = &setup.copies()[..] else { panic!("{:?}", setup.copies()) };
    let held = fs::File::open(first).unwrap();
    setup.scan(&[]).exits(0).prints(&["EUROPE"]);
    assert_eq!(first.metadata().unwrap().ino(), held.metadata().unwrap().ino());

    rename_region(&setup.library());
    setup.scan(&[]).exits(0).prints(&["EUROPA"]);
    settle();
    setup.scan(&[]).exits(0).prints(&["EUROPA"]);
    assert_eq!((setup.copies().len(), first.exists()), (1, false));
}

#[test]
fn a_copy_is_not_used_with_a_lock_file_or_if_others_could_have_changed_it() {
    let setup = Setup::new();
    let lock = setup.path("mortise.lock");
    run(&["lock", text(&setup.library()), "--output", text(&lock)]).exits(0);
    setup.scan(&[]).exits(0);
    let copy = &setup.copies()[0];
    rename_region(copy);
    setup.scan(&[]).exits(0).prints(&["EUROPA"]);

    setup.scan(&[&format!("-Dplugin.lock-file={}", text(&lock))]).exits(0).prints(&["EUROPE"]);
    let set_mode = |path, mode| fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    set_mode(copy.parent().unwrap(), 0o770);
    setup.scan(&[]).exits(0).prints(&["EUROPE"]);
    set_mode(copy.parent().unwrap(), 0o700);
    set_mode(copy, 0o660);
    setup.scan(&[]).exits(0).prints(&["EUROPE"]);
}

#[test]
fn a_copy_hides_no_finding_and_a_cache_that_cannot_be_made_stops_nothing() {
    let setup = Setup::new();
    fs::write(setup.path("cache"), "").unwrap();
    assert_eq!(setup.scan(&[]).exits(0).prints(&["EUROPE"]).err, "");
    fs::remove_file(setup.path("cache")).unwrap();

    setup.scan(&[]).exits(0);
    fs::set_permissions(setup.path("plugins"), Permissions::from_mode(0o777)).unwrap();
    setup.scan(&[]).exits(1).complains(&["world-writable"]);
}

#[test]
fn a_library_is_probed_again_when_the_environment_changes() {
    let setup = Setup::new();
    let on_load = r#"static volatile char large[300000] = {1};
        fprintf(stderr, "loaded %d\n", large[0] && getenv("MORTISE_CHILD_OF"));
        if (getenv("CRASH")) abort()"#;
    CPlugin::new("moody")
        .code("ON_LOAD", &on_load.replace('\n', " "))
        .build(&setup.path("plugins"));
    settle();
    assert_eq!(setup.scan(&[]).exits(0).err, "loaded 1\n");
    assert_eq!(setup.scan(&[]).exits(0).err, "loaded 0\n");

    for _ in 0..2 {
        let crashed = setup.command().env("CRASH", "1").output().unwrap();
        Run::from(crashed).exits(1).complains(&["load-crashed", "moody"]);
    }
}
