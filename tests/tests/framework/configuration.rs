//! `.properties` files as people save them.

use std::time::Duration;

use mortise_host::{Code, Host, Report};
use mortise_spi::{Properties, PropertySpec, PropertyType};

use crate::setup::*;

const CLEAN: &str = "# Settings\napp.name=Zoë & co\napp.fast=true\napp.size=16MB\n";

/// The application's properties, out of a `config.properties` with these bytes.
fn settings(bytes: impl AsRef<[u8]>) -> Result<Properties, Report> {
    let dir = tempfile::tempdir().unwrap();
    write_file(&dir.path().join("config.properties"), bytes);
    let specs = [
        ("app.name", PropertyType::String),
        ("app.fast", PropertyType::Boolean),
        ("app.size", PropertyType::DataSize),
    ];
    let host = builder(&[])
        .etc(dir.path())
        .declare(specs.map(|(name, of)| PropertySpec::new(name, of, "")))
        .start()?;
    Ok(host.properties().iter().filter(|(name, _)| name.starts_with("app.")).collect())
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn ordinary_variants_read_like_the_clean_file() {
    let (windows, marked) = (CLEAN.replace('\n', "\r\n"), format!("\u{feff}{}", &CLEAN[11..]));
    let variants: [(&str, Vec<u8>); 15] = [
        ("clean", CLEAN.into()),
        ("byte-order mark", marked.clone().into()),
        ("CRLF", windows.clone().into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("UTF-16 LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(&windows, u16::to_le_bytes)),
        ("Latin-1", CLEAN.chars().map(|c| c as u8).collect()),
        ("trailing spaces", CLEAN.replace('\n', " \t\u{a0}\n").into()),
        ("key: value", CLEAN.replace('=', ": ").into()),
        ("spaces and indents", CLEAN.replace('=', " = ").replace("app.", "\n  app.").into()),
        ("TRUE", CLEAN.replace("true", "TRUE").into()),
        ("no last newline", CLEAN.trim_end().into()),
        (
            "escapes and continuation",
            CLEAN.replace("ë & ", "\\u00eb \\\n    & ").replace("# ", "! ").into(),
        ),
        ("a line twice", format!("{CLEAN}app.fast=true").into()),
    ];
    let expected = Properties::from_iter([
        ("app.name", "Zoë & co"),
        ("app.fast", "true"),
        ("app.size", "16MB"),
    ]);
    for (variant, bytes) in variants {
        assert_eq!(
            settings(bytes).unwrap().iter().collect::<Vec<_>>(),
            expected.iter().collect::<Vec<_>>(),
            "{variant}"
        );
    }
}

#[test]
fn values_keep_what_javas_syntax_keeps() {
    let manifest_dir = std::env::var("CARGO_MANIFEST_DIR").unwrap();
    let cases = [
        ("a=b:c # d", "a=b:c # d".to_owned()),
        (r"C:\\data\tx\u0020", "C:\\data\tx ".to_owned()),
        (r"\ud83d\ude00", "😀".to_owned()),
        ("", String::new()),
        (
            "<${ENV:CARGO_MANIFEST_DIR}|${ENV:CARGO_MANIFEST_DIR}> ${other}",
            format!("<{manifest_dir}|{manifest_dir}> ${{other}}"),
        ),
    ];
    for (written, value) in cases {
        assert_eq!(
            settings(format!("app.name={written}\n")).unwrap().get("app.name"),
            Some(value.as_str())
        );
    }
}

#[test]
fn only_the_end_of_a_line_itself_continues_it() {
    let read = settings("app.name=a\\ \\\n\napp.fast=true").unwrap();
    assert_eq!((read.get("app.name"), read.get("app.fast")), (Some("a"), Some("true")));
    // Counting the backslashes of the earlier lines again would take minutes.
    let read = settings(format!("app.name={}", "\\\\\\\n".repeat(250_000))).unwrap();
    assert!(read.get("app.name") == Some(&"\\".repeat(250_000)));
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_never_its_values() {
    let cases = [
        ("app.name=secret1\n\napp.name=secret2".into(), "Line 3: app.name is set again"),
        ("app.name=secret\\u12".into(), "Line 1: a \\u escape is malformed"),
        ("app.name=secret${ENV:".into(), "malformed ${ENV:...}"),
        ("# secret\n".repeat(200_000), "larger than 1 MB"),
        ("secret\0\0\0".into(), "not text"),
    ];
    for (text, says) in cases {
        let report = settings(text).unwrap_err();
        assert_eq!(codes(&report), [Code::BadConfigFile]);
        assert_says(&report, &["config.properties", says]);
        assert!(!report.to_string().contains("secret"));
    }
}

#[test]
fn durations_and_sizes_have_trinos_units() {
    let values = Properties::from_iter([
        ("a", "1.5 h"),
        ("b", "250ms"),
        ("c", "8kB"),
        ("d", "1.5gb"),
        ("e", "5"),
        ("f", "-1s"),
        ("g", "9999999PB"),
    ]);
    assert_eq!(
        (values.duration("a").unwrap().as_secs(), values.duration("b").unwrap().as_millis()),
        (5400, 250)
    );
    assert_eq!(
        (values.data_size("c"), values.data_size("d"), values.data_size("e")),
        (Ok(8192), Ok(3 << 29), Ok(5))
    );
    assert!(
        values.duration("e").is_err()
            && values.duration("f").is_err()
            && values.data_size("g").is_err()
    );
}

#[test]
fn durations_and_sizes_are_exact() {
    let given = |text| Properties::from_iter([("p", text)]);
    for (text, bytes) in [
        ("9223372036854775807", Some(i64::MAX as u64)),
        ("9223372036854775808", None),
        ("9007199254740993B", Some((1 << 53) + 1)),
        ("8191.9 PiB", Some(9_223_259_446_864_091_546)),
        ("0.49999999999999999999", Some(0)),
        (".5", Some(1)),
        ("2.kB", Some(2048)),
        (".", None),
        ("1.2.3", None),
        ("5ib", None),
    ] {
        assert_eq!(given(text).data_size("p").ok(), bytes, "{text}");
    }
    assert_eq!(given("31536000.000000001s").duration("p"), Ok(Duration::new(31_536_000, 1)));
}

#[test]
fn catalogs_come_from_files_and_from_code_and_code_wins() {
    let dir = tempfile::tempdir().unwrap();
    write_file(&dir.path().join("catalog/Bench.PROPERTIES"), "connector.name=tpch");
    write_file(&dir.path().join("catalog/old.properties.bak"), "nonsense");
    write_file(&dir.path().join("catalog/.hidden.properties"), "nonsense");
    write_file(&dir.path().join("config.properties"), "task.concurrency=3\nquery.max-history=5");
    let host: Host = with_catalogs(builder(&[TPCH, MEMORY]), &["memory"])
        .etc(dir.path())
        .property("task.concurrency", "1")
        .start()
        .unwrap();
    assert_eq!(host.catalog_names(), ["bench", "memory", "system"]);
    assert_eq!(
        (
            host.properties().integer("task.concurrency"),
            host.properties().integer("query.max-history")
        ),
        (Ok(1), Ok(5))
    );
    assert_eq!(
        builder(&[TPCH, MEMORY]).start().unwrap().catalog_names(),
        ["memory", "system", "tpch"]
    );
    assert_eq!(
        codes(&builder(&[]).etc(dir.path().join("nowhere")).validate()),
        [Code::BadConfigFile]
    );
}

#[test]
fn a_range_holds_beyond_the_whole_numbers_of_a_double() {
    let limit = 1_i64 << 60;
    let spec = PropertySpec::new("n", PropertyType::Integer, "").with_range(-limit, limit);
    assert_eq!(spec.check(&limit.to_string()).unwrap(), limit.to_string());
    for outside in [limit + 1, -limit - 1] {
        assert_eq!(spec.check(&outside.to_string()).unwrap_err().sqlstate(), "22003");
    }
}
