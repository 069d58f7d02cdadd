//! Changes on S3 with a fault at each request. What a killed one leaves is also tried on disk.

use crate::change_model::Change::*;
use crate::change_model::*;
use crate::harness::*;
use crate::object_store::on_s3;
use crate::s3_server::Fault;

/// Two writes, each of which has files in both partitions.
pub fn two_writes() -> [Change; 2] {
    [Create("t", vec![11, 12]), Insert("t", vec![21, 22])]
}

fn assert_can_be_filled_and_emptied(files: &Files, mut state: State, empty: &Change) {
    let fill = match state.get("t") {
        Some(Object::Table { .. }) => vec![Insert("t", vec![91])],
        Some(Object::View(_)) => vec![DropView("t"), Create("t", vec![91])],
        None => vec![Create("t", vec![91])],
    };
    for change in fill.iter().chain([empty]) {
        assert_eq!(Some(change.run(files).unwrap()), change.apply(&mut state), "{change:?}");
    }
}

/// Kills `change` after each of its steps, and then changes what it left.
fn assert_survives_kills(setup: &[Change], change: Change) {
    let (files, bucket) = on_s3("s3://bucket/lake");
    let before = prepare(&files, setup);
    let (start, mut after) = (bucket.lock().unwrap().objects.clone(), before.clone());
    let count = change.apply(&mut after);
    for steps in 0.. {
        let mut locked = bucket.lock().unwrap();
        (locked.objects, locked.changes_left) = (start.clone(), Some(steps));
        drop(locked);
        let outcome = change.run(&files).ok();
        let was_killed = bucket.lock().unwrap().changes_left.take() == Some(0);
        let (found, copy) = (observe(&files), local_copy(&bucket));
        // A drop reports that it could not delete its files.
        let may_be_after = outcome == count || matches!(change, Drop(_));
        assert!(
            found == after && may_be_after || found == before && outcome.is_none(),
            "{outcome:?} and {found:?} after {steps} steps"
        );
        assert_eq!(observe(&copy), found, "on disk, after {steps} steps");
        let old_reader = rows_for_release_1_0(&copy, "t");
        assert!(old_reader.is_none_or(|rows| rows == rows_of(&found, "t")), "after {steps} steps");

        let other_copy = local_copy(&bucket);
        for (files, last) in [
            (&files, Truncate("t")),
            (&copy, Truncate("t")),
            (&other_copy, Replace("t", vec![], true)),
        ] {
            assert_can_be_filled_and_emptied(files, found.clone(), &last);
        }
        for emptied in [local_copy(&bucket), copy, other_copy] {
            assert_eq!(rows_in(&emptied, &parquet_paths(&emptied, "t")), [""; 0], "{steps} steps");
        }
        if !was_killed {
            return assert!(outcome == count && steps > 0);
        }
    }
}

/// Gives each request of `change` a fault in turn. Its outcome must say whether it took effect.
fn assert_survives_faults(setup: &[Change], change: Change) {
    let (files, bucket) = on_s3("s3://bucket/lake");
    let before = prepare(&files, setup);
    let (start, mut after) = (bucket.lock().unwrap().objects.clone(), before.clone());
    let count = change.apply(&mut after);
    let faults: [fn() -> Fault; 3] = [|| Fault::Refuse, || Fault::LoseAnswer, || Fault::Repeat];
    for fault in faults {
        for steps in 0.. {
            let mut locked = bucket.lock().unwrap();
            (locked.objects, locked.fault) = (start.clone(), Some((steps, fault())));
            locked.fault_skips_reads = !matches!(fault(), Fault::Refuse);
            drop(locked);
            let outcome = change.run(&files).ok();
            let was_missed = bucket.lock().unwrap().fault.take().is_some();
            let expected = if outcome.is_some() { (count, &after) } else { (None, &before) };
            assert_eq!((outcome, &observe(&files)), expected, "after {steps} requests");
            if was_missed {
                assert!(outcome.is_some() && steps > 0);
                break;
            }
        }
    }
}

fn assert_all_or_nothing(setup: &[Change], change: Change) {
    assert_survives_kills(setup, change.clone());
    assert_survives_faults(setup, change);
}

#[test]
fn a_delete_is_all_or_nothing() {
    assert_all_or_nothing(&two_writes(), Delete("t", 1));
}

#[test]
fn a_truncate_is_all_or_nothing() {
    assert_all_or_nothing(&[Replace("t", vec![11], false), Insert("t", vec![22])], Truncate("t"));
}

#[test]
fn a_replacement_is_all_or_nothing() {
    assert_all_or_nothing(&two_writes(), Replace("t", vec![31, 33], true));
}

#[test]
fn a_second_replacement_is_all_or_nothing() {
    let setup = [Create("t", vec![11]), Replace("t", vec![21], true), Insert("t", vec![22])];
    assert_survives_kills(&setup, Replace("t", vec![31, 33], false));
}

#[test]
fn the_drop_of_a_changed_table_is_all_or_nothing() {
    let setup = [Create("t", vec![11]), Replace("t", vec![21, 22], true), Delete("t", 1)];
    assert_survives_kills(&setup, Drop("t"));
}

#[test]
fn a_request_that_arrives_twice_does_not_collide_with_itself() {
    let (files, bucket) = on_s3("s3://bucket/lake");
    let changes = [Create("t", vec![11, 12]), Insert("t", vec![21]), Drop("t")];
    for steps in 0.. {
        let mut locked = bucket.lock().unwrap();
        (locked.fault, locked.fault_skips_reads) = (Some((steps, Fault::Repeat)), true);
        drop(locked);
        for change in &changes {
            change
                .run(&files)
                .unwrap_or_else(|error| panic!("{change:?}, request {steps}: {error}"));
        }
        let locked = bucket.lock().unwrap();
        assert_eq!(locked.objects.keys().next(), None, "request {steps}");
        if locked.fault.is_some() {
            return assert!(steps > 10);
        }
    }
}

#[test]
fn each_change_of_a_view_is_all_or_nothing() {
    let view = [CreateView("t", "SELECT 1", false)];
    assert_all_or_nothing(&[], view[0].clone());
    assert_all_or_nothing(&view, CreateView("t", "SELECT 2", true));
    assert_all_or_nothing(&view, DropView("t"));
}

#[test]
fn a_delete_keeps_the_rest_of_an_insert_that_was_killed_after_its_last_move() {
    let (files, bucket) = on_s3("s3://bucket/lake");
    prepare(&files, &[Create("t", vec![]), Insert("t", vec![11, 12, 13])]);
    let inserted = parquet_paths(&local_copy(&bucket), "t").remove(0);
    let marker = format!("lake/default/t/_mortise-pending-{}", inserted.split('-').nth(1).unwrap());
    bucket.lock().unwrap().objects.insert(marker, Vec::new());
    for files in [&local_copy(&bucket), &files] {
        assert_eq!(files.delete("t", &[key_is(1)]).unwrap(), 1);
        assert_eq!(files.rows("t"), ["12|2", "13|3"]);
        assert_eq!(files.delete("t", &[key_is(2)]).unwrap(), 1);
        assert_eq!(files.rows("t"), ["13|3"]);
    }
}

#[test]
fn an_insert_that_outlives_its_table_and_is_killed_never_shows_in_the_replacement() {
    let files = Files::new();
    prepare(&files, &[Create("t", vec![]), Insert("t", vec![11])]);
    let path = parquet_paths(&files, "t").remove(0);
    let content = std::fs::read(files.path(&path)).unwrap();
    Replace("t", vec![21], true).run(&files).unwrap();
    let marker = format!("default/t/_mortise-pending-{}", path.split('-').nth(1).unwrap());
    files.put(&marker, "").put(&path, content);
    assert_eq!(files.rows("t"), ["21|1"]);
}
