use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::SeqCst;

use mortise_test_support::seeded;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::client::*;
use crate::fixture::{Fixture, SHARED, eventually, numbers};
use crate::value::fields;

const SMALL_MEMORY: (&str, &str) = ("hive.rewind.max-memory", "100kB");
const ROWS: i64 = 60_000;

fn counting(fixture: &Fixture) -> String {
    let starts = (0..ROWS).step_by(10_000);
    fixture.table("counting", starts.map(|start| numbers(start..start + 10_000)).collect())
}

fn counted(range: std::ops::Range<i64>) -> Vec<String> {
    range.map(|n| n.to_string()).collect()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

#[test]
fn a_large_result_rewinds_from_encrypted_segments_that_closing_drops() {
    let fixture = Fixture::with(&[SMALL_MEMORY]);
    let (mut client, session) = fixture.session();
    let read_twice = |client: &mut Client| {
        let before = fixture.probe.batches_read.load(SeqCst);
        let operation = client.execute(&session, &counting(&fixture)).unwrap();
        assert_eq!(client.drain(&operation, NEXT, 7000).unwrap(), counted(0..ROWS));
        assert_eq!(client.drain(&operation, FIRST, 9000).unwrap(), counted(0..ROWS));
        assert_eq!(fixture.probe.batches_read.load(SeqCst) - before, 6);
        let stored = files(fixture.spool.path()).into_iter().map(|it| std::fs::read(it).unwrap());
        let stored = stored.collect::<Vec<_>>().concat();
        assert!(stored.len() > 300_000 && !stored.windows(8).any(|it| it == 77_i64.to_le_bytes()));
        operation
    };
    let await_empty = || eventually(|| files(fixture.spool.path()).is_empty());
    let operation = read_twice(&mut client);
    client.call("CloseOperation", fields! {1: operation}).unwrap();
    await_empty();
    read_twice(&mut client);
    fixture.runtime.block_on(fixture.server.stop());
    await_empty();
}

#[test]
fn what_cannot_be_kept_still_reads_forward() {
    for (setting, cause) in [
        (("protocol.spooling.enabled", "false"), "spooling is off"),
        (("hive.rewind.max-spooled-size", "200kB"), "hive.rewind.max-spooled-size"),
    ] {
        let fixture = Fixture::with(&[SMALL_MEMORY, setting]);
        let (mut client, session) = fixture.session();
        let operation = client.execute(&session, &counting(&fixture)).unwrap();
        let first = lines(&client.fetch(&operation, FIRST, 45_000).unwrap()[3]);
        assert_fails(client.fetch(&operation, FIRST, 10), "HY106", cause);
        assert_eq!(
            [first, client.drain(&operation, NEXT, 9000).unwrap()].concat(),
            counted(0..ROWS)
        );
        assert_eq!(files(fixture.spool.path()), Vec::<PathBuf>::new());
        let small = client.execute(&session, "SELECT 5").unwrap();
        assert_eq!([NEXT, FIRST].map(|from| client.drain(&small, from, 9).unwrap()), [["5"]; 2]);
    }
}

#[test]
fn a_lost_segment_is_an_error() {
    let fixture = Fixture::with(&[SMALL_MEMORY]);
    let (mut client, session) = fixture.session();
    let operation = client.execute(&session, &counting(&fixture)).unwrap();
    client.drain(&operation, NEXT, 10_000).unwrap();
    std::fs::remove_file(files(fixture.spool.path()).pop().unwrap()).unwrap();
    for orientation in [FIRST, NEXT] {
        let failure = client.drain(&operation, orientation, 10_000).unwrap_err();
        assert!(failure.message.contains("cannot read the result again"), "{failure:?}");
    }
}

#[test]
fn a_query_stays_only_a_little_ahead_of_its_client() {
    let fixture = Fixture::with(&[]);
    let (mut client, session) = fixture.session();
    let sql = fixture.table("long", vec![numbers(0..8192); 1000]);
    let operation = client.execute(&session, &sql).unwrap();
    for row in 0..300 {
        assert_eq!(lines(&client.fetch(&operation, NEXT, 1).unwrap()[3]), [row.to_string()]);
    }
    assert!(fixture.probe.batches_read.load(SeqCst) < 50);
}

#[test]
fn metadata_rewinds_and_other_orientations_are_refused() {
    let (mut client, session) = SHARED.session();
    let operation = client.call("GetCatalogs", fields! {1: session}).unwrap()[2].clone();
    assert_fails(client.fetch(&operation, 1, 10), "HY106", "FETCH_NEXT");
    let all = ["memory", "probe", "system", "tpch"];
    assert_eq!([NEXT, FIRST].map(|from| client.drain(&operation, from, 3).unwrap()), [all; 2]);
}

static SPOOLING: LazyLock<Fixture> = LazyLock::new(|| Fixture::with(&[SMALL_MEMORY]));

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn any_walk_sees_the_rows_at_its_offset(steps in vec((prop::bool::weighted(0.25), 1..25_000_i64), 1..12)) {
        let (mut client, session) = SPOOLING.session();
        let (operation, mut at) = (client.execute(&session, &counting(&SPOOLING)).unwrap(), 0);
        for (rewinds, size) in steps {
            at = if rewinds { 0 } else { at };
            let reply = client.fetch(&operation, if rewinds { FIRST } else { NEXT }, size).unwrap();
            let rows = lines(&reply[3]);
            prop_assert_eq!((reply[3][1].int(), rows.is_empty()), (at, at == ROWS));
            prop_assert!(rows == counted(at..at + rows.len() as i64));
            at += rows.len() as i64;
        }
        client.call("CloseSession", fields! {1: session}).unwrap();
    }
}
