//! Lock files and signatures.

use std::fs;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use blake2::{Blake2b512, Digest};
use mortise_host::{Code, HostBuilder, LockFile};
use mortise_test_support::library;
use mortise_tests::CPlugin;
use ring::signature::{Ed25519KeyPair, KeyPair};

use crate::setup::*;

/// A library that leaves the file `ran` in its folder as soon as any of its code runs.
fn telltale(dir: &Path, version: &str) -> PathBuf {
    let on_load = format!("fclose(fopen({:?}, \"w\"))", dir.join("ran"));
    CPlugin::new("p").label("version", version.into()).code("ON_LOAD", &on_load).build(dir)
}

#[track_caller]
fn assert_refused_unrun(builder: &HostBuilder, dir: &Path, says: &str) {
    let report = builder.start().unwrap_err();
    assert_eq!(codes(&report), [Code::NotTrusted]);
    assert_says(report, &[says]);
    assert!(!dir.join("ran").exists());
}

#[track_caller]
fn assert_runs(builder: &HostBuilder, dir: &Path) {
    builder.start().unwrap();
    fs::remove_file(dir.join("ran")).unwrap();
}

#[test]
fn a_lock_file_admits_only_the_bytes_that_it_records() {
    let dir = tempfile::tempdir().unwrap();
    let (path, lock_path) = (telltale(dir.path(), "1.0.0"), dir.path().join("mortise.lock"));
    let unlocked = with_children(&[]).plugin_dir(dir.path());
    let lock = LockFile::of(&unlocked.list().plugins).unwrap();
    let digest = ring::digest::digest(&ring::digest::SHA256, &fs::read(&path).unwrap());
    assert_eq!(format!("{digest:?}"), format!("SHA256:{}", lock.plugins[0].sha256));
    fs::write(&lock_path, lock.to_string()).unwrap();

    let locked = unlocked.property("plugin.lock-file", lock_path.to_str().unwrap());
    assert_runs(&locked, dir.path());
    fs::write(&path, [fs::read(&path).unwrap(), vec![0]].concat()).unwrap();
    assert_refused_unrun(&locked, dir.path(), "its SHA-256 is");

    for broken in ["", "{\"version\": 2}"] {
        fs::write(&lock_path, broken).unwrap();
        assert_eq!(
            codes(&locked.clone().skip_refused(true).start().unwrap_err()),
            [Code::BadConfigFile]
        );
        assert!(!dir.path().join("ran").exists());
    }
}

#[test]
fn the_first_format_of_lock_file_still_reads() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "\u{feff}{\"version\": 1,\r\n\"plugins\": [{\"name\": \"p\", \"version\": \"1.2.3\", \"sha256\": \"00ff\"}]}").unwrap();
    assert_eq!(LockFile::read(&file).unwrap().plugins[0].sha256, "00ff");
}

/// A key in minisign's formats, made with other libraries than the host checks with.
struct Signer(Ed25519KeyPair, [u8; 8]);

impl Signer {
    fn new(seed: u8) -> Self {
        Self(Ed25519KeyPair::from_seed_unchecked(&[seed; 32]).unwrap(), [seed; 8])
    }

    fn public_key(&self) -> String {
        BASE64_STANDARD.encode([b"Ed", &self.1[..], self.0.public_key().as_ref()].concat())
    }

    fn sign(&self, path: &Path) {
        let signature = self.0.sign(&Blake2b512::digest(fs::read(path).unwrap()));
        let (first, second) = (
            [b"ED", &self.1[..], signature.as_ref()].concat(),
            self.0.sign(&[signature.as_ref(), b"note"].concat()),
        );
        let text = format!(
            "untrusted comment: x\n{}\ntrusted comment: note\n{}\n",
            BASE64_STANDARD.encode(first),
            BASE64_STANDARD.encode(second)
        );
        fs::write(path.with_added_extension("minisig"), text).unwrap();
    }
}

#[test]
fn trusted_keys_admit_only_what_they_have_signed() {
    let (dir, [first, second, stranger]) =
        (tempfile::tempdir().unwrap(), [1, 2, 3].map(Signer::new));
    let path = telltale(dir.path(), "1.0.0");
    let trusting = |keys: String| {
        with_children(&[]).plugin_dir(dir.path()).property("plugin.trusted-keys", keys)
    };
    let builder = trusting(format!("{}, {}", first.public_key(), second.public_key()));

    assert_refused_unrun(&builder, dir.path(), "libp.so.minisig cannot be read");
    stranger.sign(&path);
    assert_refused_unrun(&builder, dir.path(), "not by a trusted key");
    second.sign(&path);
    assert_runs(&builder, dir.path());
    telltale(dir.path(), "1.0.1");
    assert_refused_unrun(&builder, dir.path(), "does not match its bytes");
    for keys in ["", "not a key"] {
        assert_eq!(codes(&trusting(keys.into()).start().unwrap_err()), [Code::InvalidProperty]);
    }
}

#[test]
fn overwriting_a_loaded_library_does_not_disturb_the_host() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("libtpch.so");
    fs::copy(library(TPCH), &path).unwrap();
    let host = builder(&[]).plugin_file(&path).start().unwrap();
    // This truncates the very file, which would take the pages from under a plain `dlopen`.
    fs::write(&path, "gone").unwrap();
    assert_eq!(lines(&read(&host, "tpch.tiny.supplier").unwrap()).len(), 100);
}

#[test]
fn a_reload_runs_a_library_that_was_replaced_in_place() {
    let dir = tempfile::tempdir().unwrap();
    let builder = builder(&[]).plugin_dir(dir.path());
    telltale(dir.path(), "1.0.0");
    let old = builder.start().unwrap();
    telltale(dir.path(), "2.0.0");
    // Its own label is compared with the file's, so the old code would be found out.
    assert_eq!(builder.reload(&old).unwrap().report().plugins[0].label.version.major, 2);
}
