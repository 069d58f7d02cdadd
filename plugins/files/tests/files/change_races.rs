//! Changes and reads that overlap. On S3, one is held up at each request while another runs.

use std::collections::BTreeSet;
use std::sync::{Arc, mpsc};
use std::thread;

use mortise_spi::*;

use crate::change_faults::two_writes;
use crate::change_model::Change::*;
use crate::change_model::*;
use crate::harness::*;
use crate::object_store::on_s3;
use crate::s3_server::Fault;

/// Runs `rival` before each request of `held` in turn, or before each that changes something.
/// `check` gets the state before, both outcomes, and the state after.
fn interleave<A, B: Send + 'static>(
    setup: &[Change],
    skips_reads: bool,
    held: impl Fn(&Files) -> A,
    rival: impl Fn(&Files) -> B + Clone + Send + 'static,
    check: impl Fn(&State, A, B, State),
) {
    let (files, bucket) = on_s3("s3://bucket/lake");
    let (before, files) = (prepare(&files, setup), Arc::new(files));
    let start = bucket.lock().unwrap().objects.clone();
    for steps in 0.. {
        let ((sender, receiver), rival, shared) = (mpsc::channel(), rival.clone(), files.clone());
        let delay = Fault::Delay(Box::new(move || sender.send(rival(&shared)).unwrap()));
        let mut locked = bucket.lock().unwrap();
        (locked.objects, locked.fault) = (start.clone(), Some((steps, delay)));
        locked.fault_skips_reads = skips_reads;
        drop(locked);
        let outcome = held(&files);
        if bucket.lock().unwrap().fault.take().is_some() {
            return assert!(steps > 0);
        }
        check(&before, outcome, receiver.recv().unwrap(), observe(&files));
    }
}

/// The changes that succeed must have the effect of running one after the other.
fn assert_serial(setup: &[Change], held: &Change, rival: &Change) {
    let check = |before: &State, first: Result<u64>, second: Result<u64>, found: State| {
        let both = [(held, first.as_ref().ok()), (rival, second.as_ref().ok())];
        let explains = |order: [usize; 2]| {
            let mut state = before.clone();
            let mut done = order.into_iter().map(|at| both[at]).filter(|it| it.1.is_some());
            done.all(|(change, count)| change.apply(&mut state).as_ref() == count) && state == found
        };
        let report = format!("{held:?} gave {first:?}, {rival:?} gave {second:?}: {found:?}");
        assert!(explains([0, 1]) || explains([1, 0]), "{report}");
        assert!(first.is_ok() || second.is_ok(), "{report}");
    };
    let owned = rival.clone();
    interleave(setup, true, |files| held.run(files), move |files| owned.run(files), check);
}

fn assert_serial_with_any_rival(held: Change) {
    for rival in
        [Insert("t", vec![41, 42]), Delete("t", 1), Replace("t", vec![52], true), Drop("t")]
    {
        assert_serial(&two_writes(), &held, &rival);
    }
}

#[test]
fn an_insert_overlaps_any_change() {
    assert_serial_with_any_rival(Insert("t", vec![31, 32]));
}

#[test]
fn a_delete_overlaps_any_change() {
    assert_serial_with_any_rival(Delete("t", 1));
    assert_serial(&two_writes(), &Delete("t", 1), &Delete("t", 2));
}

#[test]
fn a_replacement_overlaps_any_change() {
    assert_serial_with_any_rival(Replace("t", vec![31, 32], true));
}

#[test]
fn a_table_and_a_view_never_get_the_same_name() {
    let (table, view) = (Create("t", vec![11, 12]), CreateView("t", "SELECT 1", true));
    assert_serial(&[], &table, &view);
    assert_serial(&[], &view, &table);
    assert_serial(&[], &Replace("t", vec![11], true), &view);

    let hand_over = move |files: &Files| DropView("t").run(files).and_then(|_| table.run(files));
    interleave(
        &[view],
        false,
        |files| files.drop_view("t"),
        hand_over,
        |_, _, created, found| {
            assert_eq!(rows_of(&found, "t").len(), if created.is_ok() { 2 } else { 0 });
        },
    );
}

/// An object store has no lock, so an insert's last file can arrive after both, and its process die.
#[test]
fn an_insert_that_outlasts_a_drop_and_a_creation_is_not_in_the_new_table() {
    let files = Files::new();
    files.write(&create("t", &numbers([]), &[]), &[numbers([1])]).unwrap();
    files.write(&insert("t"), &[numbers([2])]).unwrap();
    let late = files.entries().into_iter().find(|path| path.contains("/insert-")).unwrap();
    let (content, id) =
        (std::fs::read(files.path(&late)).unwrap(), late.split('-').nth(1).unwrap());
    files.drop_table("t").unwrap();
    files.write(&create("t", &numbers([]), &[]), &[numbers([3])]).unwrap();
    let folder = late.rsplit_once('/').unwrap().0;
    files.put(&format!("{folder}/_mortise-pending-{id}"), "").put(&late, content);
    assert_eq!(files.rows("t"), ["3"]);
}

/// Counts rows from the splits alone, so that a deleted file does not turn a mix into an error.
fn count(files: &Files, table: &str) -> Result<usize> {
    let (_, reads) = files.plan(&ScanRequest::new(name(table), Vec::new()))?;
    Ok(files.read(&reads)?.iter().map(|batch| batch.num_rows()).sum())
}

#[test]
fn a_reader_sees_the_old_rows_or_the_new_ones() {
    for change in [Delete("t", 1), Truncate("t"), Replace("t", vec![31, 32, 33, 34, 35], true)] {
        let check = |before: &State, seen: Result<usize>, changed: Result<u64>, after: State| {
            let whole = [before, &after].map(|state| rows_of(state, "t").len());
            changed.unwrap();
            match seen {
                Ok(rows) => assert!(whole.contains(&rows), "{rows} rows during {change:?}"),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Unavailable, "{error}"),
            }
        };
        let (owned, read) = (change.clone(), |files: &Files| count(files, "t"));
        interleave(&two_writes(), false, read, move |files| owned.run(files), check);
        let run = |files: &Files| change.run(files);
        interleave(&two_writes(), true, run, read, |old, ran, seen, new| {
            check(old, seen, ran, new)
        });
    }
}

#[test]
fn all_scans_of_one_query_see_the_same_rows_unless_it_makes_the_change() {
    let (mut files, mut session) = (Files::new(), Session::default());
    prepare(&files, &two_writes());
    session.query_id = "reader".into();
    files.ctx = Context::new(session);
    files.metadata.begin_query(&files.ctx).unwrap();
    assert_eq!(count(&files, "t").unwrap(), 4);
    let as_another =
        |key| files.metadata.delete_rows(&Context::default(), &name("t"), &[key_is(key)]);
    as_another(1).unwrap();
    assert_eq!(count(&files, "t").unwrap(), 4);
    fails(files.scan("t"), &["changed since the query began"]);

    Insert("t", vec![33]).run(&files).unwrap();
    assert_eq!(count(&files, "t").unwrap(), 3);
    files.metadata.end_query(&files.ctx).unwrap();
    as_another(2).unwrap();
    assert_eq!(files.rows("t"), ["33|3"]);
}

#[test]
fn among_many_writers_every_inserted_row_is_kept_or_counted_once() {
    for files in [Files::new(), on_s3("s3://bucket/lake").0] {
        let files = &files;
        prepare(files, &[Create("t", vec![])]);
        // A statement may give up among so many rivals, and has then changed nothing.
        let until_done = |change: Change| loop {
            match change.run(files) {
                Err(error) if error.kind() == ErrorKind::Unavailable => {}
                outcome => break outcome.unwrap(),
            }
        };
        let deleted: u64 = thread::scope(|scope| {
            let inserts = |tens: std::ops::Range<i64>| {
                tens.map(|n| until_done(Insert("t", vec![10 * n + 1, 10 * n + 2, 10 * n + 3])))
                    .sum()
            };
            let deletes = |key| (0..6).map(|_| until_done(Delete("t", key))).sum::<u64>();
            let writers = [
                scope.spawn(move || inserts(0..6)),
                scope.spawn(move || inserts(6..12)),
                scope.spawn(move || deletes(1)),
                scope.spawn(move || deletes(1)),
                scope.spawn(move || deletes(2)),
            ];
            writers.into_iter().map(|writer| writer.join().unwrap()).sum()
        });
        let rows = files.rows("t");
        assert_eq!(rows.iter().collect::<BTreeSet<_>>().len() as u64 + deleted, 36);
        assert_eq!(rows.iter().filter(|row| row.ends_with('3')).count(), 12);
    }
}

#[test]
fn a_local_table_is_whole_while_it_is_renamed_replaced_and_inserted_into() {
    let (files, five) = (Files::new(), || vec![1, 2, 3, 4, 5]);
    prepare(&files, &[Create("t", five())]);
    let run = |changes: &[Change]| {
        for change in changes.iter().cycle().take(20) {
            _ = change.run(&files);
        }
    };
    thread::scope(|scope| {
        let writers = [
            scope.spawn(|| run(&[Rename("t", "u"), Rename("u", "t")])),
            scope.spawn(|| run(&[Insert("t", five()), Insert("u", five())])),
            scope.spawn(|| run(&[Truncate("t"), Replace("t", five(), true), Drop("u")])),
        ];
        while !writers.iter().all(|writer| writer.is_finished()) {
            assert_eq!(count(&files, "t").unwrap_or(0) % 5, 0);
        }
    });
    let state = observe(&files);
    for table in ["t", "u"] {
        assert_eq!(rows_of(&state, table).len() % 5, 0);
        assert_eq!(rows_in(&files, &parquet_paths(&files, table)), rows_of(&state, table));
    }
}
