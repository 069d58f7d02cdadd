//! Creating, inserting and dropping in a local folder.

use std::fs;
use std::sync::Arc;

use mortise_plugin_files::FilesData;
use mortise_spi::arrow_array::{Decimal128Array, Int64Array, RecordBatch, StringArray};
use mortise_spi::*;
use mortise_test_support::batches::{assert_same_rows, batch_of_types};
use mortise_test_support::seeded;
use parquet::basic::Compression;
use parquet::file::metadata::ParquetMetaDataReader;
use proptest::prelude::*;

use crate::harness::*;

fn parquet_files(files: &Files) -> Vec<String> {
    files.entries().into_iter().filter(|path| path.ends_with(".parquet")).collect()
}

fn with_table() -> Files {
    let files = Files::new();
    files.write(&create("t", &numbers([]), &[]), &[numbers([1])]).unwrap();
    files
}

#[test]
fn a_schema_and_a_table_come_and_go_without_a_trace() {
    let (files, none) = (Files::new(), Properties::new());
    let Files { metadata, ctx, .. } = &files;
    fails(files.write(&create("s.t", &numbers([]), &[]), &[]), &["schema 's' does not exist"]);
    metadata.create_schema(ctx, "s", &none).unwrap();
    fails(metadata.create_schema(ctx, "S", &none), &["already exists"]);
    let request = create("s.t", &numbers([]), &[("compression", "zstd"), ("row_group_rows", "2")]);
    files.write(&request, &[numbers(0..3)]).unwrap();
    fails(files.write(&request, &[]), &["already exists"]);
    files.write(&insert("s.t"), &[numbers([3]), numbers([]), numbers([4])]).unwrap();
    assert_eq!(files.rows("s.t"), ["0", "1", "2", "3", "4"]);
    assert_eq!(files.table("s.t").unwrap().properties.get("compression"), Some("zstd"));

    let written = parquet_files(&files);
    assert!(written.len() == 3 && written.iter().all(|path| path.matches('/').count() == 2));
    let first = ParquetMetaDataReader::new()
        .parse_and_finish(&fs::File::open(files.path(&written[0])).unwrap())
        .unwrap();
    assert_eq!(first.num_row_groups(), 2);
    assert!(matches!(first.row_group(0).column(0).compression(), Compression::ZSTD(_)));

    fails(metadata.drop_schema(ctx, "s"), &["not empty"]);
    files.drop_table("s.t").unwrap();
    metadata.drop_schema(ctx, "s").unwrap();
    assert_eq!(files.entries(), [""; 0]);
}

#[test]
fn an_empty_table_keeps_its_columns_as_declared() {
    let (files, like) =
        (Files::new(), batch([("Mixed Case", Arc::new(StringArray::from(vec!["x"])))]));
    files.write(&create("t", &like, &[]), &[]).unwrap();
    assert_eq!((files.columns("t"), files.rows("t").len()), ("Mixed Case Utf8".into(), 0));
    fs::copy(files.path(&parquet_files(&files)[0]), files.path("copy.parquet")).unwrap();
    assert_eq!(files.columns("copy"), "mixed case Utf8View");
}

#[test]
fn nothing_shows_before_the_commit_or_stays_after_an_abort() {
    let files = with_table();
    let before = files.entries();
    for request in [create("new", &numbers([]), &[]), insert("t")] {
        let (handle, fragments) = files.stage(&request, &[numbers([2]), numbers([3])]).unwrap();
        assert_eq!(
            (files.tables("default"), files.rows("t")),
            (vec!["t".into()], vec!["1".into()])
        );
        assert_eq!(parquet_files(&files).len(), 1);
        files.metadata.abort_write(&files.ctx, &handle).unwrap();
        fails(files.metadata.commit_write(&files.ctx, &handle, &fragments), &["has ended"]);
        fails(files.data.write(&files.ctx, &handle, numbers([4]).into()), &["has ended"]);
        assert_eq!(files.entries(), before);
    }
}

#[test]
fn a_commit_that_stops_halfway_shows_nothing() {
    let files = with_table();
    let before = files.entries();
    for request in [create("new", &numbers([]), &[]), insert("t")] {
        let (handle, mut fragments) = files.stage(&request, &[numbers([2]), numbers([3])]).unwrap();
        // The first file is gone from the staging folder when it is moved a second time.
        fragments.insert(1, fragments[0].clone());
        fails(files.metadata.commit_write(&files.ctx, &handle, &fragments), &["cannot move"]);
        assert_eq!(
            (files.tables("default"), files.rows("t")),
            (vec!["t".into()], vec!["1".into()])
        );
        files.metadata.abort_write(&files.ctx, &handle).unwrap();
        assert_eq!(files.entries(), before);
    }
}

#[test]
fn a_second_commit_or_a_late_abort_changes_nothing() {
    let files = with_table();
    let (handle, fragments) = files.stage(&insert("t"), &[numbers([2])]).unwrap();
    files.metadata.commit_write(&files.ctx, &handle, &fragments).unwrap();
    fails(files.metadata.commit_write(&files.ctx, &handle, &fragments), &["has ended"]);
    files.metadata.abort_write(&files.ctx, &handle).unwrap();
    assert_eq!(files.rows("t"), ["1", "2"]);
}

#[test]
fn of_racing_creates_one_wins_and_readers_see_whole_inserts() {
    let (files, five) = (Files::new(), [1, 2, 3, 4, 5].map(|n| numbers([n])));
    std::thread::scope(|scope| {
        let creates =
            [(); 4].map(|()| scope.spawn(|| files.write(&create("t", &five[0], &[]), &five)));
        assert_eq!(creates.into_iter().flat_map(|create| create.join().unwrap()).count(), 1);
        let inserts = [(); 4].map(|()| scope.spawn(|| files.write(&insert("t"), &five).unwrap()));
        while !inserts.iter().all(|insert| insert.is_finished()) {
            assert_eq!(files.rows("t").len() % 5, 0);
        }
    });
    assert_eq!(files.rows("t").len(), 25);
}

#[test]
fn an_insert_does_not_reach_a_later_table_of_the_same_name() {
    let files = with_table();
    let (handle, fragments) = files.stage(&insert("t"), &[numbers([2])]).unwrap();
    files.drop_table("t").unwrap();
    files.write(&create("t", &numbers([]), &[]), &[numbers([3])]).unwrap();
    fails(files.metadata.commit_write(&files.ctx, &handle, &fragments), &["dropped"]);
    assert_eq!(files.rows("t"), ["3"]);
}

#[test]
fn a_users_own_files_are_never_changed() {
    let (files, theirs) = (with_table(), parquet(&numbers([7]), 9, 9));
    files
        .put("own.csv", "n\n1\n")
        .put("s/own/a.parquet", &theirs)
        .put("default/t/theirs.parquet", &theirs);
    files.put("notes/readme.md", "").put("default/pictures/x.png", "");
    let before = files.entries();
    for table in ["own", "s.own"] {
        fails(files.drop_table(table), &["cannot drop", "CREATE TABLE"]);
        fails(files.write(&insert(table), &[]), &["cannot insert into"]);
        fails(files.write(&create(table, &numbers([]), &[]), &[]), &["already exists"]);
    }
    fails(files.drop_table("t"), &["theirs.parquet"]);
    fails(files.metadata.drop_schema(&files.ctx, "notes"), &["readme.md"]);
    fails(files.metadata.drop_schema(&files.ctx, "default"), &["location itself"]);
    assert_eq!(files.entries(), before);
    assert_eq!(files.rows("t"), ["1", "7"]);
    fails(files.write(&create("pictures", &numbers([]), &[]), &[]), &["x.png", "in the way"]);
}

#[test]
fn deleting_one_file_of_a_write_by_hand_hides_no_other() {
    let files = with_table();
    files.write(&insert("t"), &[numbers([2]), numbers([3])]).unwrap();
    fs::remove_file(files.path(&parquet_files(&files)[1])).unwrap();
    assert_eq!(files.rows("t"), ["1", "3"]);
}

#[test]
fn the_next_write_sweeps_up_what_an_old_one_left() {
    let (files, old) = (with_table(), "0".repeat(32));
    files.put(&format!("default/_mortise-write-{old}/x.staged"), "");
    files.put(&format!("default/t/_mortise-pending-{old}"), "");
    files.put(&format!("default/t/insert-{old}-00001-of-2.parquet"), parquet(&numbers([9]), 9, 9));
    assert_eq!(files.rows("t"), ["1"]);
    files.write(&insert("t"), &[]).unwrap();
    assert!(!files.entries().concat().contains(&old));
}

#[test]
fn a_later_manifest_is_refused_by_its_version() {
    let files = with_table();
    files.put("default/t/_mortise-table", r#"{"version": 3}"#);
    fails(files.table("t"), &["version 3", "upgrade"]);
}

#[test]
fn a_read_only_catalog_refuses_every_change() {
    let files = Files::with(&[("files.read-only", "true")]);
    let Files { metadata, ctx, .. } = files.put("s/t.csv", "n\n1\n");
    let (handle, _) = Files::new().stage(&create("t", &numbers([]), &[]), &[]).unwrap();
    for outcome in [
        files.write(&create("t", &numbers([]), &[]), &[]),
        files.drop_table("s.t"),
        files.write(&replace("s.t", &numbers([]), &[]), &[]),
        files.delete("s.t", &[]).map(drop),
        files.rename("s.t", "s.u"),
        files.create_view("s.v", "SELECT 1", false),
        files.drop_view("s.v"),
        metadata.create_schema(ctx, "x", &Properties::new()),
        metadata.drop_schema(ctx, "s"),
        files.data.write(ctx, &handle, numbers([1]).into()).map(drop),
    ] {
        assert_eq!(fails(outcome, &["files.read-only"]).kind(), ErrorKind::PermissionDenied);
    }
}

#[test]
fn rows_that_do_not_fit_the_table_are_refused() {
    let files = Files::new();
    let required = RecordBatch::try_from_iter([("n", numbers([1]).column(0).clone())]).unwrap();
    let request = create("t", &required, &[]);
    let null = batch([("n", Arc::new(Int64Array::from(vec![None])))]);
    assert_eq!(
        fails(files.write(&request, &[null]), &["\"n\""]).sqlstate(),
        sqlstate::NOT_NULL_VIOLATION
    );
    fails(
        files.write(&request, &[batch([("n", Arc::new(StringArray::from(vec!["1"])))])]),
        &["columns"],
    );
}

#[test]
fn a_decimal_beyond_its_precision_is_refused_rather_than_cut() {
    let long = Decimal128Array::from(vec![1 << 40]).with_precision_and_scale(5, 2).unwrap();
    let long = batch([("d", Arc::new(long))]);
    fails(Files::new().write(&create("t", &long, &[]), &[long]), &["too many digits"]);
}

fn storable_batch() -> impl Strategy<Value = RecordBatch> {
    let declared = FilesData::describe().types.unwrap();
    let names: Vec<_> =
        types::all().filter(|name| declared.iter().any(|own| own == name)).collect();
    batch_of_types(&names).prop_filter("a table has a column", |batch| batch.num_columns() > 0)
}

proptest! {
    #![proptest_config(ProptestConfig { max_global_rejects: 100, ..seeded(200) })]

    #[test]
    fn every_declared_type_is_read_as_it_was_written(written in storable_batch()) {
        let files = Files::new();
        let outcome = files.write(&create("t", &written, &[]), std::slice::from_ref(&written));
        // Empty structs, negative scales and seconds that overflow as milliseconds are refused.
        // Proptest fails if that happens too often.
        let is_refusal = |error: &Error| {
            error.kind() == ErrorKind::Unsupported || error.sqlstate() == sqlstate::INVALID_CAST || error.sqlstate() == sqlstate::OUT_OF_RANGE
        };
        prop_assume!(!outcome.as_ref().is_err_and(is_refusal));
        outcome?;
        assert_same_rows(&[vec![written.slice(0, 0)], files.scan("t")?].concat(), &[written]);
    }
}
