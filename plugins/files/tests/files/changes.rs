//! Deleting, replacing and renaming, one statement at a time.

use std::fs;
use std::sync::Arc;

use mortise_spi::arrow_array::StringArray;
use mortise_spi::*;
use mortise_test_support::workspace_root;

use crate::change_model::Change::*;
use crate::change_model::*;
use crate::harness::*;
use crate::object_store::on_s3;

pub fn on_disk_and_s3() -> [Files; 2] {
    [Files::new(), on_s3("s3://bucket/lake").0]
}

fn not(predicate: Predicate) -> Predicate {
    Predicate::Not { predicate: Box::new(predicate) }
}

/// A copy of the tables that release 1.0 wrote.
fn release_1_0() -> Files {
    let (files, source) = (Files::new(), workspace_root().join("tests/release-1.0/tables"));
    let mut waiting = vec![source.clone()];
    while let Some(path) = waiting.pop() {
        match fs::read_dir(&path) {
            Ok(entries) => waiting.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => {
                let relative = path.strip_prefix(&source).unwrap().to_str().unwrap();
                files.put(relative, fs::read(&path).unwrap());
            }
        }
    }
    files
}

#[test]
fn a_delete_takes_the_partitions_for_which_the_condition_is_true_and_not_null() {
    for files in on_disk_and_s3() {
        let keys = StringArray::from(vec![Some("a/b"), Some("a/b"), Some(""), Some("null"), None]);
        let rows = batch([("n", numbers(1..6).column(0).clone()), ("k", Arc::new(keys))]);
        files.write(&create("t", &rows, BY_KEY), &[rows]).unwrap();
        let is = |text: &str| compare("k", Comparison::Equal, Value::Text(text.into()));
        assert_eq!(files.delete("t", &[is("A/B")]).unwrap(), 0);
        assert_eq!(files.delete("t", &[not(is("")), not(is("null"))]).unwrap(), 2);
        assert_eq!(sorted(files.rows("t")), ["3|", "4|null", "5|NULL"]);
        let predicates = vec![is(""), Predicate::IsNull { column: "k".into() }];
        assert_eq!(files.delete("t", &[Predicate::Or { predicates }]).unwrap(), 2);
        assert_eq!(files.rows("t"), ["4|null"]);
    }
}

#[test]
fn a_delete_of_less_than_a_partition_is_refused_with_the_remedy() {
    let files = Files::new();
    prepare(&files, &[Create("t", vec![11, 21]), Replace("flat", vec![11, 12], false)]);
    let (before, by_row) = (files.entries(), compare("n", Comparison::Equal, Value::Integer(11)));
    for filters in [
        vec![by_row.clone()],
        vec![key_is(1), by_row.clone()],
        vec![Predicate::Or { predicates: vec![key_is(1), by_row] }],
        vec![compare("k", Comparison::Equal, Value::Text("1".into()))],
    ] {
        let parts = ["whole partitions", "compare k", "CREATE OR REPLACE TABLE"];
        assert_eq!(fails(files.delete("t", &filters), &parts).kind(), ErrorKind::Unsupported);
    }
    fails(files.delete("flat", &[key_is(1)]), &["no partition columns"]);
    fails(files.delete("t", &[Predicate::IsNull { column: "x".into() }]), &["no column \"x\""]);
    fails(files.delete("missing", &[]), &["does not exist"]);
    assert_eq!(files.entries(), before);
}

#[test]
fn a_delete_leaves_no_empty_partition_and_a_truncate_one_file_with_the_columns() {
    let files = Files::new();
    prepare(&files, &[Create("t", vec![11, 12]), Delete("t", 1)]);
    assert!(!files.path("default/t/k=1").exists());
    prepare(&files, &[Replace("u", vec![11], false), Truncate("u"), Truncate("u")]);
    let [path] = &parquet_paths(&files, "u")[..] else { panic!("{:?}", files.entries()) };
    fs::copy(files.path(path), files.path("copy.parquet")).unwrap();
    assert_eq!((files.columns("copy"), files.rows("copy").len()), ("n Int64, k Int64".into(), 0));
}

#[test]
fn a_replacement_may_read_the_old_table_and_have_other_columns() {
    for files in on_disk_and_s3() {
        prepare(&files, &[Create("t", vec![11, 12])]);
        let handle = files.metadata.begin_write(&files.ctx, &replace("T", &numbers([]), &[]));
        let (handle, mut fragments) = (handle.unwrap(), Vec::new());
        for old in files.scan("t").unwrap() {
            let kept = old.project(&[0]).unwrap();
            fragments.extend(files.data.write(&files.ctx, &handle, kept.into()).unwrap());
        }
        let (late, late_fragments) = files.stage(&insert("t"), &[keyed(&[21])]).unwrap();
        assert_eq!(files.rows("t"), ["11|1", "12|2"]);
        files.metadata.commit_write(&files.ctx, &handle, &fragments).unwrap();
        files.metadata.abort_write(&files.ctx, &handle).unwrap();
        fails(files.metadata.commit_write(&files.ctx, &late, &late_fragments), &["replaced"]);
        assert_eq!(
            (files.columns("t"), files.rows("t").join(",")),
            ("n Int64".into(), "11,12".into())
        );
    }
}

#[test]
fn a_replacement_that_stops_halfway_leaves_the_old_table() {
    let files = Files::new();
    let state = prepare(&files, &[Create("t", vec![11, 12])]);
    let before = files.entries();
    let (handle, mut fragments) =
        files.stage(&replace("t", &keyed(&[]), BY_KEY), &[keyed(&[21, 23])]).unwrap();
    fragments.push(fragments[0].clone());
    fails(files.metadata.commit_write(&files.ctx, &handle, &fragments), &["cannot move"]);
    assert_eq!(observe(&files), state);
    files.metadata.abort_write(&files.ctx, &handle).unwrap();
    assert_eq!((files.entries(), rows_for_release_1_0(&files, "t").unwrap().len()), (before, 2));
}

#[test]
fn a_rename_crosses_schemas_and_ends_the_inserts_under_way() {
    let files = Files::new();
    prepare(&files, &[Create("t", vec![11, 12]), Delete("t", 1)]);
    files.put("default/t/.note", "x").put("taken.csv", "n\n1\n").put("default/pictures/x.png", "");
    fails(files.rename("t", "s.u"), &["schema 's' does not exist"]);
    fails(files.rename("t", "TAKEN"), &["already exists"]);
    fails(files.rename("t", "pictures"), &["x.png", "in the way"]);
    fails(files.rename("t", "a/b"), &["cannot name a table"]);
    files.metadata.create_schema(&files.ctx, "s", &Properties::new()).unwrap();
    let (handle, fragments) = files.stage(&insert("t"), &[keyed(&[21])]).unwrap();
    files.rename("t", "s.U").unwrap();
    fails(files.metadata.commit_write(&files.ctx, &handle, &fragments), &["renamed"]);
    assert_eq!(
        (files.tables("default"), files.rows("s.u")),
        (vec!["taken".into()], vec!["12|2".into()])
    );
    assert!(files.path("s/u/.note").exists());
}

#[test]
fn a_rename_on_an_object_store_is_refused_with_the_remedy() {
    let (files, _) = on_s3("s3://bucket/lake");
    let state = prepare(&files, &[Create("t", vec![11]), CreateView("v", "SELECT 1", false)]);
    let error = fails(files.rename("t", "u"), &["object store", "CREATE TABLE AS"]);
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    fails(files.rename("v", "u"), &["object store", "create the view"]);
    assert_eq!(observe(&files), state);
}

#[test]
fn no_change_deletes_or_moves_a_users_file() {
    let files = Files::new();
    prepare(&files, &[Create("t", vec![11, 12])]);
    files
        .put("own.csv", "n\n1\n")
        .put("default/t/k=1/theirs.parquet", parquet(&numbers([7]), 9, 9));
    let before = files.entries();
    for (table, why) in [("own", "only tables made by CREATE TABLE"), ("t", "theirs.parquet")] {
        for change in
            [Delete(table, 1), Truncate(table), Replace(table, vec![], true), Rename(table, "u")]
        {
            assert_eq!(fails(change.run(&files), &[why]).kind(), ErrorKind::PermissionDenied);
        }
    }
    assert_eq!(files.entries(), before);
    files.put("default/t/k=2/notes.md", "x");
    assert_eq!(files.delete("t", &[key_is(2)]).unwrap(), 1);
    assert_eq!(sorted(files.rows("t")), ["11|1", "7|1"]);
    assert!(files.path("default/t/k=2/notes.md").exists());
}

#[test]
fn a_file_that_a_user_copies_into_a_replaced_table_is_read_and_kept() {
    let files = Files::new();
    prepare(&files, &[Create("t", vec![]), Replace("t", vec![11], true), Create("u", vec![21])]);
    let path = parquet_paths(&files, "u").remove(0);
    files.put(&path.replace("/u/", "/t/"), fs::read(files.path(&path)).unwrap());
    Insert("t", vec![31]).run(&files).unwrap();
    assert_eq!(sorted(files.rows("t")), ["11|1", "21|1", "31|1"]);
}

#[test]
fn a_local_change_takes_over_what_a_killed_one_left() {
    let files = Files::new();
    files.metadata.create_schema(&files.ctx, "s", &Properties::new()).unwrap();
    for path in
        ["s/_mortise-lock", "s/t/.mortise-draft", "s/u/.mortise-draft", "s/v/.mortise-draft"]
    {
        files.put(path, "{");
    }
    assert_eq!(files.tables("s"), [""; 0]);
    for change in [Create("s.t", vec![11]), Rename("s.t", "s.u"), Truncate("s.u"), Drop("s.u")] {
        change.run(&files).unwrap();
    }
    files.metadata.drop_schema(&files.ctx, "s").unwrap();
    assert_eq!(files.entries(), [""; 0]);
}

#[test]
fn a_change_waits_for_the_lock_until_it_is_cancelled() {
    let files = Files::new();
    let state = prepare(&files, &[Create("t", vec![11])]);
    let holder = fs::File::create(files.path("default/_mortise-lock")).unwrap();
    holder.lock().unwrap();
    let ctx = files.ctx.child();
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| files.metadata.delete_rows(&ctx, &name("t"), &[]));
        for _ in 0..20 {
            assert_eq!(observe(&files), state);
        }
        ctx.cancel();
        assert_eq!(waiting.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    });
}

#[test]
fn the_tables_of_release_1_0_can_be_changed() {
    let files = release_1_0();
    let north = compare("region", Comparison::Equal, Value::Text("north".into()));
    assert_eq!(files.delete("shop.orders", &[north]).unwrap(), 1);
    files.rename("shop.orders", "empty_schema.orders").unwrap();
    let rest = ["2|NULL|a/b=c|2024-01-01", "3|plane|NULL|2024-01-02"];
    assert_eq!(sorted(files.rows("empty_schema.orders")), rest);

    let nations = files.scan("shop.nations").unwrap();
    assert_eq!(files.delete("shop.nations", &[]).unwrap(), 25);
    files.write(&insert("shop.nations"), &nations).unwrap();
    assert_eq!(files.rows("shop.nations"), rows(&nations));

    files.write(&replace("shop.types", &numbers([]), &[]), &[numbers([1])]).unwrap();
    assert_eq!(files.rows("shop.types"), ["1"]);
}

#[test]
fn release_1_0_reads_a_table_until_rows_are_taken_from_it() {
    let files = Files::new();
    let changes = [Create("t", vec![11]), Insert("t", vec![22]), Delete("t", 3), Rename("t", "u")];
    let state = prepare(&files, &changes);
    assert_eq!(rows_for_release_1_0(&files, "u"), Some(rows_of(&state, "u")));
    Delete("u", 1).run(&files).unwrap();
    assert_eq!(rows_for_release_1_0(&files, "u"), None);
}
