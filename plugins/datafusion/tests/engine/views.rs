//! Views: stored with their dialect and their schema, and computed where they are used.

use mortise_spi::{Context, MetadataConnector, TableName};

use crate::fixture::*;

fn with_table(schema: &str) -> Scratch {
    let mut db = Scratch::new(schema);
    db.rows("CREATE TABLE t AS SELECT * FROM (VALUES (1, 'a'), (2, 'b')) v(n, s)");
    db
}

#[test]
fn a_view_reads_todays_rows_by_the_names_of_its_own_schema() {
    let mut db = with_table("viewed");
    db.rows("CREATE VIEW v (twice, \"S\") COMMENT 'it''s mine' AS SELECT n * 2, s FROM t -- end");
    db.rows("CREATE VIEW w AS SELECT twice FROM v WHERE \"S\" <> 'a'");
    db.rows("INSERT INTO t VALUES (3, 'c')");
    let elsewhere = "WITH t AS (SELECT 9 AS n, 'z' AS s) \
                     SELECT a.twice, b.twice FROM memory.viewed.w a JOIN memory.viewed.w b ON a.twice < b.twice";
    assert_eq!(rows(elsewhere), ["4|6"]);
    let kinds = "SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = 'viewed' ORDER BY 1";
    assert_eq!(db.rows(kinds), ["t|BASE TABLE", "v|VIEW", "w|VIEW"]);

    let definition = db.rows("SHOW CREATE VIEW v").concat();
    assert!(
        definition.starts_with("CREATE VIEW memory.viewed.v COMMENT 'it''s mine' AS\n"),
        "{definition}"
    );
    db.rows("DROP VIEW v");
    db.refuses("SELECT * FROM w", "in view 'memory.viewed.w'");
    db.rows(&definition);
    db.rows("ALTER VIEW w RENAME TO x");
    assert_eq!(db.rows("SELECT sum(twice) FROM x"), ["10"]);
    db.rows("CREATE OR REPLACE VIEW x AS SELECT 'new' AS other");
    assert_eq!(db.rows("SELECT other FROM x"), ["new"]);
    db.rows("DROP VIEW IF EXISTS w");
}

#[test]
fn a_view_is_not_a_table() {
    let mut db = with_table("kinds");
    db.rows("CREATE VIEW v AS SELECT * FROM t");
    for sql in [
        "INSERT INTO v VALUES (1, 'a')",
        "DELETE FROM v",
        "TRUNCATE v",
        "DROP TABLE v",
        "DROP TABLE IF EXISTS v",
        "ALTER TABLE v RENAME TO u",
        "CREATE OR REPLACE TABLE v (a date)",
    ] {
        db.refuses(sql, "is a view, not a table");
    }
    for sql in ["DROP VIEW t", "SHOW CREATE VIEW t", "CREATE OR REPLACE VIEW t AS SELECT 1 AS a"] {
        db.refuses(sql, "is a table, not a view");
    }
    db.refuses("CREATE VIEW v AS SELECT 1 AS a", "already exists");
    db.refuses("CREATE VIEW tpch.tiny.v AS SELECT 1 AS a", "storing a view");
    assert_eq!(db.rows("SELECT count(*) FROM v"), ["2"]);
}

#[test]
fn a_view_that_cannot_mean_what_it_meant_is_refused() {
    let mut db = with_table("stale");
    db.rows("CREATE VIEW v AS SELECT * FROM t");
    db.refuses("CREATE OR REPLACE VIEW v AS SELECT * FROM v", "uses itself");
    for columns in ["s varchar, n bigint", "n varchar, s varchar", "n bigint, s varchar, more date"]
    {
        db.rows(&format!("CREATE OR REPLACE TABLE t ({columns})"));
        db.refuses("SELECT * FROM v", "no longer gives the columns");
    }

    let (catalog, ctx) = (SHARED.host.catalog("memory").unwrap(), Context::default());
    let mut foreign = catalog.table(&ctx, &TableName::new("stale", "v")).unwrap().unwrap();
    foreign.view.as_mut().unwrap().dialect = "other".to_owned();
    catalog.create_view(&ctx, &TableName::new("stale", "v"), &foreign, true).unwrap();
    db.refuses("SELECT * FROM v", "the dialect 'other'");
}

#[test]
fn views_that_multiply_are_refused_at_the_limit() {
    let mut db = Scratch::new("doubling");
    db.rows("CREATE VIEW v0 AS SELECT 1 AS n");
    let double = |to: usize| {
        format!("CREATE VIEW v{to} AS SELECT * FROM v{0} UNION ALL SELECT * FROM v{0}", to - 1)
    };
    (1..=7).for_each(|to| drop(db.rows(&double(to))));
    assert_eq!(db.rows("SELECT count(*) FROM v7"), ["128"]);
    db.refuses(&double(8), "may use views 500 times");
}
