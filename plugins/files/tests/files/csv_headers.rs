//! Whether the first row of a CSV file is a header.

use crate::harness::*;

fn names(files: &Files, table: &str) -> String {
    let columns = files.table(table).unwrap().columns;
    columns.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(",")
}

/// The content, the column names, the number of rows, and the property that a warning names.
pub const SINGLE_FILES: &[(&str, &str, usize, Option<&str>)] = &[
    // As pandas writes them.
    (",0,1\n0,5,6\n1,7,8\n", "column_1,0,1", 2, None),
    (",0\n0,1\n1,0\n", "column_1,0", 2, None),
    (",,0\na,x,1\nb,y,2\n", "column_1,column_2,0", 2, None),
    (",10,20\n0,5,6\n1,7,8\n", "column_1,10,20", 2, None),
    (",10,20\na,5,6\nb,7,8\n", "column_1,10,20", 2, HEADER),
    ("0,1,2\n0.5,1.5,2.5\n", "0,1,2", 1, None),
    ("0,1\n0.1,0.995\n", "0,1", 1, HEADER),
    ("0,1,2\n7,8,9\n4,5,6\n", "0,1,2", 2, HEADER),
    ("key,0,1\na,7,8\n", "key,0,1", 1, HEADER),
    ("0\n1.5\n2.5\n", "0", 2, HEADER),
    ("name,\nann,5\nbob,6\n", "name,column_2", 2, HEADER),
    ("name,,\nAnn,Oslo,red\nBob,Rome,blue\n", "name,column_2,column_3", 2, SKIP_LINES),
    ("first name,\nAnn,Oslo\nBob,Rome\n", "first name,column_2", 2, SKIP_LINES),
    ("name,,\nAnn,,\nBob,Rome,blue\n", "name,column_2,column_3", 2, SKIP_LINES),
    // Years as names.
    ("country,2020,2021\nNO,1999,35\nSE,5,6\n", "country,2020,2021", 2, None),
    ("2025,2020,2015\n1999,2000,3\n", "2025,2020,2015", 1, None),
    ("country,2020\nNO,1999\nSE,5\n", "country,2020", 2, HEADER),
    // Titles.
    ("Staff list,,\nname,city,team\nAnn,Oslo,red\n", "name,city,team", 1, SKIP_LINES),
    ("Staff,,\n,,\nname,city,team\nAnn,Oslo,red\n", "name,city,team", 1, None),
    ("Staff,,\nname,city,age\nAnn,Oslo,7\n", "name,city,age", 1, None),
    // No header.
    ("1,a\n2,b\n", "column_1,column_2", 2, None),
    ("1,NA\n2,5\n", "column_1,column_2", 2, HEADER),
    ("ann,2024-01-02\nbob,2024-01-03\n", "column_1,column_2", 2, None),
    ("ann,1990,1995\nbob,1985,1988\n", "column_1,column_2,column_3", 2, HEADER),
    ("0,1\n1,0\n", "column_1,column_2", 2, HEADER),
    ("0\n1\n2\n", "column_1", 3, HEADER),
    ("ann,a@example.org\nbob,b@example.org\n", "column_1,column_2", 2, HEADER),
    ("A-001,x\nA-002,y\n", "column_1,column_2", 2, HEADER),
    ("ann,02134\nbob,10001\ncy,94110\n", "column_1,column_2", 3, HEADER),
    ("inf,1.5\n2.5,3.5\n", "column_1,column_2", 2, None),
    (
        "0b1e6c52-7d3a-4f09-9c11-5e2a8d4b7f60,a\nf3c9a1d0-22be-4c57-8a6e-90d7b1e3c548,b\n",
        "column_1,column_2",
        2,
        HEADER,
    ),
    ("shop,1.5,0.5\na,3,4\nb,5,6\n", "column_1,column_2,column_3", 3, HEADER),
    ("ann,unknown,3\nbob,5,4\ncy,6,5\n", "ann,unknown,3", 2, HEADER),
    // All text.
    (",\nann,oslo\nbob,rome\n", "ann,oslo", 1, HEADER),
    ("name,city\nann,oslo\nbob,oslo\n", "name,city", 2, None),
    ("ann,oslo\nbob,oslo\n", "ann,oslo", 1, HEADER),
];
const HEADER: Option<&str> = Some("files.csv.header");
const SKIP_LINES: Option<&str> = Some("files.csv.skip-lines");

#[test]
fn empty_and_numeric_names_neither_lose_nor_gain_a_row() {
    for (content, columns, rows, _) in SINGLE_FILES {
        let files = Files::new();
        assert_eq!(names(files.put("t.csv", content), "t"), *columns, "{content:?}");
        assert_eq!(files.rows("t").len(), *rows, "{content:?}");
    }
}

fn parts(settings: &[(&str, &str)], stem: &str, contents: [&str; 2]) -> Files {
    let files = Files::with(settings);
    for (number, content) in contents.iter().enumerate() {
        files.put(&format!("s/t/{stem}{number}.csv"), content);
    }
    files
}

#[test]
fn the_files_of_a_table_show_whether_they_have_headers() {
    for (stem, contents, columns, rows) in [
        (
            "part-0000",
            ["ann,oslo\nbob,rome\n", "cy,bern\n"],
            "column_1,column_2",
            "ann|oslo bob|rome cy|bern",
        ),
        ("part-0000", ["ann,oslo\n", "cy,oslo\n"], "column_1,column_2", "ann|oslo cy|oslo"),
        ("part-0000", ["a,b\nx,y\n", "a,b\n"], "a,b", "x|y"),
        ("f", ["a,b\nx,y\n", "B,A\nv,u\n"], "a,b", "x|y u|v"),
        ("f", ["a,b\nx,y\n", "a,c\nu,v\n"], "a,b,c", "x|y|NULL u|NULL|v"),
        ("f", ["ann,\nbob,1.5\n", "cy,2.5\n"], "column_1,column_2", "ann|NULL bob|1.5 cy|2.5"),
        ("f", ["id,name\n1,ann\n", "2,bob\n3,cy\n"], "id,name", "1|ann 2|bob 3|cy"),
        ("f", ["k,10,20\na,1,2\n", "k,10,20\nb,3,4\n"], "k,10,20", "a|1|2 b|3|4"),
    ] {
        let files = parts(&[], stem, contents);
        assert_eq!(names(&files, "s.t"), columns, "{contents:?}");
        assert_eq!(files.rows("s.t").join(" "), rows);
    }
}

#[test]
fn first_rows_with_nothing_in_common_fail_until_the_property_is_set() {
    let contents = ["ann,oslo\nbob,rome\n", "cy,bern\ndi,riga\n"];
    fails(parts(&[], "f", contents).table("s.t"), &["f0.csv", "f1.csv", "files.csv.header"]);
    for (header, rows) in [("false", 4), ("true", 2)] {
        assert_eq!(parts(&[("files.csv.header", header)], "f", contents).rows("s.t").len(), rows);
    }
}
