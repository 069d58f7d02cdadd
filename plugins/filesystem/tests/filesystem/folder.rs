//! A local folder.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mortise_spi::{ByteStream, ErrorKind, SegmentHandle, SpoolingManager};
use mortise_test_support::seeded;
use proptest::prelude::*;
use tempfile::TempDir;

use crate::contract::{self, Setup, bytes, ctx, let_short_lives_end, spool, unspool};

const LONG_EXPIRED: &str = "mortise-v1-000000000000001-0123456789abcdef0123456789abcdef.segment";

fn folder() -> (TempDir, Setup) {
    let folder = TempDir::new().unwrap();
    let setup = Setup(format!("fs.location={}", folder.path().display()));
    (folder, setup)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn segments_outlive_their_manager_until_dropped() {
    contract::segments_outlive_their_manager_until_dropped(&folder().1);
}

#[test]
fn a_large_segment_streams_both_ways() {
    contract::a_large_segment_streams_both_ways(&folder().1);
}

#[test]
fn pruning_takes_only_expired_segments() {
    contract::pruning_takes_only_expired_segments(&folder().1);
}

#[test]
fn a_failed_or_cancelled_spool_leaves_nothing() {
    contract::a_failed_or_cancelled_spool_leaves_nothing(&folder().1);
}

#[test]
fn the_folder_is_made_private_and_made_again() {
    let parent = TempDir::new().unwrap();
    let location = parent.path().join("new/my spool");
    let setup = Setup(format!("fs.location={}", url::Url::from_file_path(&location).unwrap()));
    let manager = setup.open();
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&location), 0o700);
    fs::remove_dir(&location).unwrap();
    assert_eq!(manager.prune(&ctx()), Ok(0));
    let segment = spool(&manager, bytes(3)).unwrap();
    assert_eq!((mode(&location), mode(&entries(&location)[0])), (0o700, 0o600));
    assert_eq!((manager.direct_location(&ctx(), &segment), segment.key), (Ok(None), None));
}

#[test]
fn the_partitioned_layout_uses_its_folders() {
    let (folder, setup) = folder();
    let manager = setup.with("fs.layout=PARTITIONED\nfs.layout.partitions=2").open();
    for _ in 0..64 {
        spool(&manager, bytes(1)).unwrap();
    }
    let mut partitions = entries(folder.path());
    partitions.sort();
    assert_eq!(partitions, ["0-segments", "1-segments"].map(|name| folder.path().join(name)));
}

#[test]
fn pruning_removes_a_half_written_segment_and_no_foreign_file() {
    let ((folder, setup), elsewhere) = (folder(), TempDir::new().unwrap());
    let manager = setup.with("fs.segment.ttl=1ms").open();
    // A panic skips the cleaning up, as a kill would.
    let dying = [Ok(bytes(10))].into_iter().chain(std::iter::from_fn(|| panic!("killed")));
    assert!(catch_unwind(AssertUnwindSafe(|| spool(&manager, ByteStream::new(dying)))).is_err());

    let foreign = [
        "notes.txt".to_owned(),
        format!("{LONG_EXPIRED}.bak"),
        LONG_EXPIRED.replace("v1", "v2"),
        LONG_EXPIRED.replace("abc", "ABC"),
        format!("backup/{LONG_EXPIRED}"),
        format!("07-segments/{LONG_EXPIRED}"),
        format!("{LONG_EXPIRED}/inside"),
    ];
    let mut foreign = foreign.map(|name| folder.path().join(name)).to_vec();
    foreign.push(elsewhere.path().join(LONG_EXPIRED));
    for path in &foreign {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "mine").unwrap();
    }
    symlink(elsewhere.path(), folder.path().join("3-segments")).unwrap();
    let_short_lives_end();
    assert_eq!(manager.prune(&ctx()), Ok(1));
    assert!(foreign.iter().all(|path| path.exists()));
}

#[test]
fn background_pruning_runs_while_the_manager_lives() {
    let (folder, setup) = folder();
    let (setup, expired) = (setup.with("fs.segment.pruning.interval=1ms"), LONG_EXPIRED);
    let expired = folder.path().join(expired);
    let is_pruned_within = |polls| {
        fs::write(&expired, "old").unwrap();
        (0..polls).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            !expired.exists()
        })
    };
    let manager = setup.open();
    assert!(is_pruned_within(6000));
    drop(manager);
    let _disabled = setup.with("fs.segment.pruning.enabled=false").open();
    assert!(!is_pruned_within(5));
}

#[test]
fn a_file_of_another_length_is_an_error() {
    let (folder, setup) = folder();
    let manager = setup.open();
    let segment = spool(&manager, bytes(100)).unwrap();
    for length in [0, 99, 101] {
        fs::write(&entries(folder.path())[0], bytes(length)).unwrap();
        assert_eq!(unspool(&manager, &segment).unwrap_err().kind(), ErrorKind::InvalidData);
    }
}

#[test]
fn an_id_cannot_lead_out_of_the_location() {
    let (folder, setup) = folder();
    let segment = spool(&setup.open(), bytes(5)).unwrap();
    let inner = Setup(format!("{}/inner", setup.0)).open();
    for way_out in ["..", "0-segments/../..", folder.path().to_str().unwrap()] {
        let forged = SegmentHandle::new(format!("{way_out}/{}", segment.id), segment.expires_at());
        assert_eq!(unspool(&inner, &forged).unwrap_err().kind(), ErrorKind::InvalidInput);
        assert_eq!(
            inner.drop_segment(&ctx(), &forged).unwrap_err().kind(),
            ErrorKind::InvalidInput
        );
    }
    assert_eq!(unspool(&setup.open(), &segment), Ok(bytes(5)));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn an_altered_id_finds_nothing(at in 0..67usize, put in "\\PC{0,3}|9{5}|/\\.\\./") {
        let (_folder, setup) = folder();
        let manager = setup.open();
        let segment = spool(&manager, bytes(5)).unwrap();
        let mut altered = segment.clone();
        altered.id.replace_range(at..=at, &put);
        prop_assert_eq!(unspool(&manager, &altered).is_ok(), altered == segment);
    }
}
