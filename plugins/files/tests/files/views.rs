//! Views, which share their names with tables.

use mortise_spi::*;

use crate::changes::on_disk_and_s3;
use crate::harness::*;

#[test]
fn a_view_is_kept_whole_and_listed_with_the_tables() {
    for files in on_disk_and_s3() {
        let Files { metadata, ctx, .. } = &files;
        let mut query = View::new("SELECT 'é\"\n' AS n FROM t", "trino");
        (query.catalog, query.schema) = (Some("lake".into()), Some("s".into()));
        let mut view = Table::new(numbers([]).schema()).with_comment("About it");
        view.view = Some(query);
        fails(metadata.create_view(ctx, &name("s.v"), &view, false), &["schema 's' does not"]);
        metadata.create_schema(ctx, "s", &Properties::new()).unwrap();
        metadata.create_view(ctx, &name("s.V"), &view, false).unwrap();
        files.write(&create("s.t", &numbers([]), &[]), &[]).unwrap();
        assert_eq!(files.table("s.v").unwrap(), view);
        assert_eq!(files.tables("s"), ["t", "v"]);
        assert_eq!(metadata.list_views(ctx, "s").unwrap(), ["v"]);

        files.drop_table("s.t").unwrap();
        fails(metadata.drop_schema(ctx, "s"), &["not empty", "\"v\""]);
        files.drop_view("s.v").unwrap();
        let plain = Error::table_not_found(&name("s.v"));
        assert_eq!(files.drop_view("s.v").unwrap_err().message(), plain.message());
        metadata.drop_schema(ctx, "s").unwrap();
        assert_eq!(metadata.list_schemas(ctx).unwrap(), ["default"]);
    }
}

#[test]
fn a_statement_for_one_kind_refuses_the_other() {
    for files in on_disk_and_s3() {
        files.write(&create("t", &numbers([]), &[]), &[numbers([1])]).unwrap();
        files.create_view("v", "SELECT 1", true).unwrap();
        fails(files.create_view("v", "SELECT 2", false), &["already exists"]);
        fails(files.create_view("t", "SELECT 2", true), &["already exists"]);
        fails(files.write(&create("v", &numbers([]), &[]), &[]), &["already exists"]);
        fails(files.drop_view("t"), &["is a table"]);
        for outcome in [
            files.write(&replace("v", &numbers([]), &[]), &[]),
            files.write(&insert("v"), &[]),
            files.delete("v", &[]).map(drop),
            files.drop_table("v"),
            files.scan("v").map(drop),
        ] {
            fails(outcome, &["is a view"]);
        }
    }
}

#[test]
fn a_view_neither_hides_nor_deletes_a_users_files() {
    let files = Files::new();
    files.put("own.csv", "n\n1\n").put("default/pictures/x.png", "");
    fails(files.create_view("own", "SELECT 1", true), &["already exists"]);
    fails(files.create_view("pictures", "SELECT 1", true), &["x.png", "in the way"]);
    files.create_view("v", "SELECT 1", false).unwrap();
    files.put("default/v/rows.csv", "n\n1\n");
    fails(files.table("v"), &["rows.csv", "folder of a view"]);
    fails(files.drop_view("v"), &["rows.csv"]);
}

#[test]
fn a_damaged_or_later_view_is_an_error_that_names_its_file() {
    let files = Files::new();
    for (json, problem) in [
        (r#"{"version": 2, "kind": "view"}"#, "no query"),
        (r#"{"version": 3, "kind": "view"}"#, "upgrade"),
        (r#"{"version": 2, "ki"#, "backup"),
    ] {
        fails(
            files.put("default/v/_mortise-table", json).table("v"),
            &["v/_mortise-table", problem],
        );
        assert_eq!(files.tables("default"), ["v"]);
    }
}
