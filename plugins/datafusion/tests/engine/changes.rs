//! Deleting, renaming and replacing.

use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::fixture::*;
use crate::pushdown::condition;

fn numbers(schema: &str) -> Scratch {
    let mut scratch = Scratch::new(schema);
    scratch.rows("CREATE TABLE t AS SELECT * FROM (VALUES (1, 'a'), (2, 'B'), (3, NULL)) v(n, s)");
    scratch
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_delete_removes_the_rows_that_a_select_finds_or_is_refused(condition in condition()) {
        let ids = |rest: &str| rows(&format!("SELECT id FROM {rest} ORDER BY id"));
        rows("CREATE OR REPLACE TABLE memory.default.shrinking AS SELECT * FROM probe.d.sample");
        let (mut left, passing) = (ids("probe.d.sample"), ids(&format!("probe.d.sample WHERE {condition}")));
        match SHARED.run(&[&format!("DELETE FROM memory.default.shrinking WHERE {condition}")]) {
            Ok(count) => {
                prop_assert_eq!(lines(&count), [passing.len().to_string()]);
                left.retain(|id| !passing.contains(id));
            }
            Err(error) => prop_assert!(error.message().contains("DELETE takes only"), "{}", error),
        }
        prop_assert_eq!(ids("memory.default.shrinking"), left);
    }
}

#[test]
fn a_delete_is_whole_or_refused() {
    let mut db = numbers("deletes");
    for condition in
        ["n = 1 AND n % 2 = 0", "n IN (SELECT 1 FROM t)", "random() < 2", "lower(s) = 'b'"]
    {
        db.refuses(&format!("DELETE FROM t WHERE {condition}"), "DELETE takes only");
    }
    db.refuses("DELETE FROM t WHERE n = 1 LIMIT 1", "the end of the statement");
    db.refuses("DELETE FROM tpch.tiny.nation", "deleting rows");
    db.rows("EXPLAIN DELETE FROM t");
    assert_eq!(db.rows("DELETE FROM t WHERE n = NULL"), ["0"]);
    assert_eq!(db.rows("DELETE FROM t AS x WHERE x.s <> 'a'"), ["1"]);
    assert_eq!(db.rows("EXECUTE IMMEDIATE 'DELETE FROM t WHERE n = ?' USING 1"), ["1"]);
    assert_eq!(db.rows("SELECT * FROM t"), ["3|NULL"]);
    db.rows("TRUNCATE TABLE t");
    assert_eq!(db.rows("SELECT count(*) FROM t"), ["0"]);
}

#[test]
fn a_rename_keeps_the_rows_and_takes_no_name_that_is_in_use() {
    let mut db = numbers("renames");
    db.rows("CREATE TABLE other (n bigint)");
    db.refuses("ALTER TABLE t RENAME TO OTHER", "already exists");
    db.refuses("ALTER TABLE t RENAME TO tpch.tiny.t", "another catalog");
    db.refuses("ALTER TABLE t RENAME TO nowhere.t", "does not exist");
    db.refuses("ALTER VIEW t RENAME TO u", "is a table, not a view");
    db.refuses("ALTER TABLE t ADD COLUMN x bigint", "RENAME TO");
    db.rows("ALTER TABLE IF EXISTS missing RENAME TO u");
    db.rows("ALTER TABLE T RENAME TO \"New Name\"");
    assert_eq!(db.rows("SHOW TABLES"), ["New Name", "other"]);
    db.rows("ALTER TABLE \"New Name\" RENAME TO default.moved");
    assert_eq!(db.rows("SELECT sum(n) FROM memory.default.moved"), ["6"]);
}

#[test]
fn a_table_is_replaced_whole_or_not_at_all() {
    let mut db = numbers("replacements");
    db.refuses("CREATE OR REPLACE TABLE t AS SELECT 1 / (n - 3) AS x FROM t", "zero");
    assert_eq!(db.rows("SELECT count(s) FROM t"), ["2"]);
    db.rows("CREATE OR REPLACE TABLE T AS SELECT n * 10 AS tens FROM t WHERE n % 2 = 1");
    assert_eq!(db.rows("SELECT tens FROM t ORDER BY 1"), ["10", "30"]);
    db.rows("CREATE OR REPLACE TABLE fresh (a date)");
    assert_eq!(db.rows("SHOW TABLES"), ["fresh", "t"]);
}

#[test]
fn a_running_query_keeps_the_rows_that_it_began_with() {
    let mut db = numbers("snapshots");
    let planned =
        SHARED.host.session().query("SELECT n FROM memory.snapshots.t ORDER BY n").plan().unwrap();
    db.rows("DELETE FROM t WHERE n = 2");
    db.rows("DROP TABLE t");
    let batches: Vec<_> = planned.run().unwrap().map(Result::unwrap).collect();
    assert_eq!(lines(&batches), ["1", "2", "3"]);
}
