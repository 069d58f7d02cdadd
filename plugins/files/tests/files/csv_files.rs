//! Delimited files as people save them.

use std::io::Write;

use mortise_spi::{MetadataConnector, ReadRequest, SplitRequest};
use mortise_test_support::seeded;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::harness::*;

const CLEAN: &str = "id,name,price,day\n1,Zoë,1234.5,2024-03-25\n2,\"Ng, Al\",-0.25,2024-01-02\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn encoded(text: &str, encoding: &'static encoding_rs::Encoding) -> Vec<u8> {
    encoding.encode(text).0.into_owned()
}

#[track_caller]
fn assert_reads_as_clean(file: &str, content: impl AsRef<[u8]>) {
    let (files, shown) = (Files::new(), String::from_utf8_lossy(content.as_ref()).into_owned());
    let scanned = files.put(file, content).scan("t").unwrap_or_else(|e| panic!("{e}: {shown:?}"));
    assert_eq!(
        files.columns("t"),
        "id Int64, name Utf8View, price Float64, day Date32",
        "{shown:?}"
    );
    assert_eq!(
        rows(&scanned),
        ["1|Zoë|1234.5|2024-03-25", "2|Ng, Al|-0.25|2024-01-02"],
        "{shown:?}"
    );
}

#[test]
fn encodings_and_compression_read_like_the_clean_file() {
    let marked = format!("\u{feff}{CLEAN}");
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(CLEAN.as_bytes()).unwrap();
    assert_reads_as_clean("T.CSV", CLEAN);
    assert_reads_as_clean("t.csv", &marked);
    for text in [CLEAN, &marked] {
        assert_reads_as_clean("t.txt", utf16(text, u16::to_le_bytes));
        assert_reads_as_clean("t.csv", utf16(text, u16::to_be_bytes));
    }
    assert_reads_as_clean("t.csv", encoded(CLEAN, encoding_rs::WINDOWS_1252));
    assert_reads_as_clean("t.csv.GZ", [gzip(&CLEAN[..9]), gzip(&CLEAN[9..])].concat());
    assert_reads_as_clean("t.csv.gz", CLEAN);
    assert_reads_as_clean("t.csv.zst", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap());
    assert_reads_as_clean("t.csv.bz2", bzip2.finish().unwrap());
}

#[test]
fn layouts_read_like_the_clean_file() {
    let german = "id;name;price;day\n1;Zoë;1.234,5;25.03.2024\n2;Ng, Al;-0,25;02.01.2024\n";
    let header = |header: &str| CLEAN.replace("id,name,price,day", header);
    for content in [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_owned(),
        format!("\n\n{}\x1a", CLEAN.replace('\n', "\n\n  \n,,,\n")),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "  \n"),
        CLEAN.lines().map(|line| format!(",{line}\n")).collect(),
        header("id,name,price,day,,"),
        header(" ID , Name,\"PRICE\",Day\u{a0}"),
        format!("Report\n{CLEAN}"),
        format!("Price list,,,\nMarch 2024,,,\n,,,\n{CLEAN}"),
        format!("Exported by,Zoë\nSource,shop\n\n{CLEAN}"),
        format!("Prices\nExported:,2024-03-25\n{CLEAN}"),
        format!("# made by a tool, version 2\n# second line\n{CLEAN}"),
        format!("sep=,\n{CLEAN}"),
        german.to_owned(),
        format!("\u{feff}sep=;\r\n{german}"),
        format!("Preise, Stand März\n\n{german}"),
        german.replace("1.234", "1\u{a0}234"),
        german.replace(';', "\t"),
        german.replace(';', "|"),
        "id, name, price, day\n1, Zoë, \"1,234.5\", 3/25/2024\n2, \"Ng, Al\" , \u{2212}.25, 1/2/2024\n".into(),
        "id,name,price,day\n\"1\",\"Zoë\",1.2345E+03,25 Mar 2024\n2,\"Ng, Al\",-2.5e-1,\"January 2, 2024\"\n".into(),
    ] {
        assert_reads_as_clean("t.csv", content);
    }
}

#[test]
fn no_row_is_taken_for_a_title_or_a_header() {
    for (content, columns, expected) in [
        ("1,a\n2,b\n", "column_1 Int64, column_2 Utf8View", &["1|a", "2|b"][..]),
        ("land,2020,2021\nx,5,6\n", "land Utf8View, 2020 Int64, 2021 Int64", &["x|5|6"]),
        (
            ",value\nfoo,bar\nbaz,qux\n",
            "column_1 Utf8View, value Utf8View",
            &["foo|bar", "baz|qux"],
        ),
        ("a,b,c\nx,,\nu,v,w\n", "a Utf8View, b Utf8View, c Utf8View", &["x|NULL|NULL", "u|v|w"]),
        ("price\n1,5\n2,25\n", "price Float64", &["1.5", "2.25"]),
        ("note\na;b\nc\nd\n", "note Utf8View", &["a;b", "c", "d"]),
        ("#,name\n1,x\n", "# Int64, name Utf8View", &["1|x"]),
        ("land,2024-01-31\nx,5\n", "land Utf8View, 2024-01-31 Int64", &["x|5"]),
        ("a,b\n", "a Utf8View, b Utf8View", &[]),
        (
            "A,a,a,,a_2\n1,2,3,4,5\n",
            "a_3 Int64, a Int64, a_4 Int64, column_4 Int64, a_2 Int64",
            &["1|2|3|4|5"],
        ),
        (
            "a\tb\n\"Hi\" she said\t5\" disk\n",
            "a Utf8View, b Utf8View",
            &["\"Hi\" she said|5\" disk"],
        ),
    ] {
        let files = Files::new();
        assert_eq!(files.put("t.csv", content).columns("t"), columns, "{content:?}");
        assert_eq!(files.rows("t"), expected, "{content:?}");
    }
}

#[test]
fn settings_replace_detection() {
    let files = Files::with(&[
        ("files.csv.delimiter", ":"),
        ("files.csv.header", "false"),
        ("files.csv.skip-lines", "1"),
        ("files.csv.null-values", "n/a, \\N"),
        ("files.encoding", "windows-1251"),
    ]);
    files.put("t.csv", encoded("a:b\nМосква:n/a\n\"n/a\":\\N\nx:3\n", encoding_rs::WINDOWS_1251));
    assert_eq!(files.columns("t"), "column_1 Utf8View, column_2 Int64");
    assert_eq!(files.rows("t"), ["Москва|NULL", "n/a|NULL", "x|3"]);
    assert_eq!(files.put("u.csv", "title\nМосква:1\n").rows("u"), ["Москва|1"]);
}

#[test]
fn a_bad_file_is_refused_with_its_name_and_line() {
    let long = [b"a\n1\n".to_vec(), vec![b'x'; 17 << 20]].concat();
    for (content, expected) in [
        (b"a,b\r\n1,2\r\n\r\n3\r\n".to_vec(), &["line 4", "1 field,", "line 1 has 2"][..]),
        (b"a,b\r\"x\ry\",2\r3,4,5\r".to_vec(), &["line 4", "3 fields"]),
        (b"a,b\nx,y,z\nu,v,w\n".to_vec(), &["line 2", "3 fields"]),
        (b"full name\nNg, Al\nWu, Bo\n".to_vec(), &["line 2", "quotes"]),
        (b"a,b\n1,\"x\n2,y\n".to_vec(), &["line 2", "not closed"]),
        (b"a,b\n1,\"x\n2,\"y\"\n".to_vec(), &["line 2", "not closed"]),
        (encoded("a\nx\nМосква\n", encoding_rs::WINDOWS_1251), &["line 3", "files.encoding"]),
        (b"a\nZo\xc3\xab\nx\xffy\n".to_vec(), &["line 3", "UTF-8"]),
        (b"\xff\xfe\0\0a\0\0\0".to_vec(), &["UTF-32"]),
        (b"PK\x03\x04".to_vec(), &["workbook"]),
        (gzip(CLEAN)[..40].to_vec(), &["cannot read"]),
        (Vec::new(), &["no columns"]),
        (long, &["line 3", "16 MB"]),
        ("a,".repeat(5000).into_bytes(), &["line 1", "4096 columns"]),
    ] {
        fails(Files::new().put("t.csv", content).scan("t"), &[&["t.csv"], expected].concat());
    }
}

#[test]
fn quotes_are_escaped_by_doubling_or_by_backslashes() {
    for (rows, expected) in [
        (r#"1,"say \"hi\", then go""#, r#"1|say "hi", then go"#),
        (r#"1,"say \"hi\"""#, r#"1|say "hi""#),
        ("1,\"5\\\"\"\n2,\"a\\\\b\\n\"", r#"1|5" 2|a\b\n"#),
        (r#"1,"a\",\"b""#, r#"1|a","b"#),
        ("1,\"a\nb \\\"c\\\"\"", "1|a\nb \"c\""),
        (r#"1,say \"hi\" now"#, r#"1|say "hi" now"#),
        ("1,\"a\\\nb \\\"c\\\"\"", "1|a\nb \"c\""),
        // Without escapes, a backslash is itself.
        ("1,\"C:\\dir\\\"\n2,\"\\\\host\"", r"1|C:\dir\ 2|\\host"),
        (r#"1,"{""k"":""a\""b""}""#, r#"1|{"k":"a\"b"}"#),
    ] {
        let files = Files::new();
        assert_eq!(files.put("t.csv", format!("id,s\n{rows}\n")).rows("t").join(" "), expected);
    }
}

#[test]
fn one_file_with_backslash_escapes_shows_what_the_others_mean() {
    let files = Files::new();
    files.put("s/t/1.csv", "id,s\n1,\"a\\\\b\"\n").put("s/t/2.csv", "id,s\n2,\"C:\\\\dir\\\"\n");
    assert_eq!(files.rows("s.t"), [r"1|a\\b", r"2|C:\\dir\"]);
    files.put("s/t/3.csv", "id,s\n3,\"say \\\"hi\\\" now\"\n");
    assert_eq!(files.rows("s.t"), [r"1|a\b", r"2|C:\\dir\", r#"3|say "hi" now"#]);
}

#[test]
fn a_split_of_version_1_is_read_unless_it_needs_backslash_escapes() {
    let files = Files::new();
    files.put("plain.csv", "n\n1\n").put("escaped.csv", "n,s\n1,\"a\\\"b\"\n");
    let read = |table| {
        let handle = files.metadata.plan_scan(&files.ctx, &files.request(table)?)?.handle;
        let mut pages = files.metadata.splits(&files.ctx, &SplitRequest::new(handle.clone()))?;
        let split = pages.next().unwrap()?.remove(0).envelope;
        assert_eq!(split.version().major, 1);
        files.read(&[ReadRequest::new(handle, split)])
    };
    assert_eq!(rows(&read("plain").unwrap()), ["1"]);
    fails(read("escaped"), &["escaped.csv", "upgrade"]);
}

#[test]
fn quoted_empty_fields_make_a_row() {
    for (content, expected) in [
        ("x\n1.0\n\"\"\n3.0\n\"\"", &["1.0", "NULL", "3.0", "NULL"][..]),
        ("x\r\n\"\"\r\na\r\n", &["NULL", "a"]),
        ("x\n1,5\n\"\"\n", &["1.5", "NULL"]),
        ("x,y\n\"\",\"\"\n1,2\n\"\"\n", &["NULL|NULL", "1|2", "NULL|NULL"]),
        ("\"Title\",\"\"\n\"\",\"\"\n\"x\",\"y\"\n\"1\",\"2\"\n", &["1|2"]),
    ] {
        let files = Files::new();
        assert_eq!(files.put("t.csv", content).rows("t"), expected, "{content:?}");
        let counted = files.plan(&files.request("t").unwrap()).unwrap().0.statistics.rows;
        assert_eq!(counted, Some(expected.len() as u64));
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn backslash_escapes_survive_any_split(texts in vec("[a\\\\\", \n]{0,30}x", 1..150)) {
        let files = Files::with(&[("files.text-split-size", "1kB")]);
        let texts = [texts, vec!["say \"hi\" now".to_owned()]].concat();
        let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
        let lines = texts.iter().enumerate().map(|(n, text)| format!("{n},\"{}\"\n", escaped(text)));
        files.put("t.csv", format!("n,text\n{}", lines.collect::<String>()));
        let expected: Vec<_> = texts.iter().enumerate().map(|(n, text)| format!("{n}|{text}")).collect();
        prop_assert_eq!(files.rows("t"), expected);
    }

    #[test]
    fn quoted_text_survives_any_split(
        texts in vec("[a-cé\",; \r\n]{0,40}x", 1..150),
        ending in prop::sample::select(vec!["\n", "\r\n", "\r"]),
    ) {
        let files = Files::with(&[("files.text-split-size", "1kB")]);
        let lines = texts.iter().enumerate().map(|(n, text)| format!("{n},\"{}\"{ending}", text.replace('"', "\"\"")));
        let content = format!("\u{feff}n,text{ending}{}", lines.collect::<String>());
        let (plan, reads) = files.put("t.csv", &content).plan(&files.request("t")?)?;
        prop_assert!(reads.len() > content.len() / 1200);
        prop_assert_eq!(plan.statistics.rows, Some(texts.len() as u64));
        let expected: Vec<_> = texts.iter().enumerate().map(|(n, text)| format!("{n}|{text}")).collect();
        prop_assert_eq!(rows(&files.read(&reads)?), expected);
    }

    #[test]
    fn what_has_columns_can_be_read(contents in vec(r#"([,;\t"\\\n\r .:#é{}\[\]-]|a|1|0|234|2024|e5|/){0,30}"#, 20)) {
        let files = Files::new();
        for (n, content) in contents.iter().enumerate() {
            let table = format!("t{n}");
            if let Ok(request) = files.put(&format!("{table}.csv"), content).request(&table) {
                let (plan, reads) = files.plan(&request)?;
                prop_assert_eq!(Some(rows(&files.read(&reads)?).len() as u64), plan.statistics.rows);
            }
        }
    }
}
