//! No input makes a parser panic, and what was written reads back.

use std::sync::LazyLock;

use mortise_host::{Label, LikePattern, inspect, split_statements};
use mortise_spi::arrow_array::Array;
use mortise_spi::semver::Version;
use mortise_spi::{Envelope, Payload, PayloadSchema, Table, Value};
use mortise_test_support::batches::any_batch;
use mortise_test_support::seeded;
use mortise_tests::CPlugin;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use serde::{Deserialize, Serialize};
use serde_json::json;

static LIBRARY: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let dir = tempfile::tempdir().unwrap();
    std::fs::read(CPlugin::new("p").connector("c", json!({})).build(dir.path())).unwrap()
});

type Damage = (Vec<(Index, u8)>, Option<Index>);

fn damage() -> impl Strategy<Value = Damage> {
    (vec(any::<(Index, u8)>(), 0..6), proptest::option::weighted(0.2, any::<Index>()))
}

fn damaged(bytes: &[u8], (changes, cut): &Damage, place: impl Fn(&Index) -> usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    changes.iter().for_each(|(index, byte)| bytes[place(index)] = *byte);
    bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
    bytes
}

fn envelope() -> impl Strategy<Value = Envelope> {
    (".{0,8}", any::<(u8, u8)>(), vec(any::<u8>(), 0..20)).prop_map(
        |(id, (major, minor), payload)| {
            Envelope::new(id, Version::new(major.into(), minor.into(), 0), payload)
        },
    )
}

/// `LIKE` by its definition.
fn like(pattern: &[u8], text: &[u8]) -> bool {
    match (pattern, text) {
        ([], _) => text.is_empty(),
        ([b'%', rest @ ..], _) => (0..=text.len()).any(|skip| like(rest, &text[skip..])),
        ([wanted, rest @ ..], [found, more @ ..]) => {
            (*wanted == b'_' || wanted == found) && like(rest, more)
        }
        _ => false,
    }
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn a_damaged_library_gives_a_label_or_a_finding(damage in damage()) {
        // The headers are at the start and the section table at the end.
        let place = |index: &Index| (LIBRARY.len() - 2000 + index.index(2600)) % LIBRARY.len();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, damaged(&LIBRARY, &damage, place)).unwrap();
        match inspect(&file) {
            Ok(label) => prop_assert!(label.name == "p" && damage.1.is_none()),
            Err(finding) => prop_assert!(finding.is_error() && (damage.1.is_some() || !damage.0.is_empty())),
        }
    }

    #[test]
    fn a_damaged_label_is_refused_or_well_formed(damage in damage()) {
        let mut texts = LIBRARY.split(|byte| *byte == 0).filter(|text| text.starts_with(b"{"));
        let label = texts.find(|text| Label::parse(text, "").is_ok()).unwrap();
        if let Ok(label) = Label::parse(&damaged(label, &damage, |index| index.index(label.len())), "") {
            prop_assert!(label.abi == 1 && label.name.len() == 1 && label.name.is_ascii());
        }
    }

    #[test]
    fn an_envelope_reads_back_in_both_forms(envelope in envelope()) {
        prop_assert_eq!(&Envelope::from_bytes(&envelope.to_bytes()).unwrap(), &envelope);
        prop_assert_eq!(&serde_json::from_value::<Envelope>(json!(envelope)).unwrap(), &envelope);
    }

    #[test]
    fn a_damaged_envelope_is_refused_or_is_exactly_its_bytes(envelope in envelope(), damage in damage()) {
        let (binary, json) = (envelope.to_bytes(), json!(envelope).to_string());
        let bytes = damaged(&binary, &damage, |index| index.index(binary.len()));
        if let Ok(read) = Envelope::from_bytes(&bytes) {
            prop_assert_eq!(read.to_bytes(), bytes);
        }
        if let Ok(read) = serde_json::from_slice::<Envelope>(&damaged(json.as_bytes(), &damage, |index| index.index(json.len()))) {
            prop_assert_eq!(&Envelope::from_bytes(&read.to_bytes()).unwrap(), &read);
        }
    }

    #[test]
    fn schemas_and_values_read_back_from_json(batch in any_batch()) {
        let table = Table::new(batch.schema());
        prop_assert_eq!(&serde_json::from_value::<Table>(json!(table)).unwrap(), &table);
        for column in batch.columns() {
            for (row, value) in (0..column.len()).filter_map(|row| Some((row, Value::from_array(column, row)?))) {
                let read: Value = serde_json::from_value(json!(value)).unwrap();
                prop_assert_eq!(read.to_array(column.data_type()).unwrap().to_data(), column.slice(row, 1).to_data());
            }
        }
    }

    #[test]
    fn like_patterns_match_by_their_definition(pattern in "[ab_%]{0,6}", text in "[ab]{0,7}") {
        prop_assert_eq!(LikePattern::new(&pattern, None).unwrap().matches(&text), like(pattern.as_bytes(), text.as_bytes()));
    }

    #[test]
    fn splitting_a_script_keeps_each_statements_place(script in "[a1é;'\"\n\r */-]{0,30}") {
        for statement in split_statements(&script) {
            let line = script.split('\n').nth(statement.start.line as usize - 1).unwrap();
            let from_there: String = line.chars().skip(statement.start.column as usize - 1).collect();
            prop_assert!(from_there.starts_with(statement.sql.split('\n').next().unwrap()));
        }
    }
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn a_library_that_hides_its_segments_from_the_check_is_refused() {
    let (table_offset, segment_count) = (32..40, 56..58);
    for (field, byte) in [(table_offset, 0), (segment_count, 0xff)] {
        let (mut bytes, file) = (LIBRARY.clone(), tempfile::NamedTempFile::new().unwrap());
        bytes[field].fill(byte);
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(inspect(&file).unwrap_err().code, mortise_host::Code::TruncatedLibrary);
    }
}

#[test]
fn the_first_binary_form_of_an_envelope_still_reads() {
    let stored = b"MEN\x01\x01\0\0\0\0\0\0\0s\x05\0\0\0\0\0\0\x001.2.3\x02\0\0\0\0\0\0\0{}";
    assert_eq!(Envelope::from_bytes(stored), Ok(Envelope::new("s", Version::new(1, 2, 3), "{}")));
}

#[test]
fn an_error_about_an_envelope_is_one_line_and_quotes_none_of_its_payload() {
    #[derive(Debug, Serialize, Deserialize)]
    struct Split {
        port: u16,
        mode: Option<Result<(), ()>>,
    }
    impl Payload for Split {
        const SCHEMA: PayloadSchema = PayloadSchema::split("s", "1.0.0");
    }
    let error = |schema: &str, payload: &'static str| {
        let envelope = Envelope::new(schema, Version::new(1, 0, 0), payload);
        envelope.open::<Split>().unwrap_err().to_string()
    };
    let wanted = std::any::type_name::<Split>();
    for (payload, column) in
        [(r#""hunter2""#, 9), (r#"{"port":123456}"#, 14), (r#"{"mode":"hunter2"}"#, 17)]
    {
        assert_eq!(
            error("s", payload),
            format!("malformed s 1.0.0: the value at line 1 column {column} does not fit {wanted}")
        );
    }
    assert_eq!(error("s", "{}"), "malformed s 1.0.0: missing field `port` at line 1 column 2");
    assert_eq!(error("a\n\u{1b}", "{}"), r"cannot read a\n\u{1b} 1.0.0 as s 1.0.0");
}

#[test]
fn semicolons_in_strings_names_and_comments_split_nothing() {
    let statements = split_statements("-- a;\nSELECT ';' /* ; */, \"x;\";;\n  USE a ; 'open;");
    let seen: Vec<_> = statements.iter().map(|s| (s.sql, s.start.line, s.start.column)).collect();
    assert_eq!(seen, [("SELECT ';' /* ; */, \"x;\"", 2, 1), ("USE a", 3, 3), (" 'open;", 3, 10)]);
}
