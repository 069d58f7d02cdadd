//! The types that other programs find in the files that we write.

use std::fs::{self, File};
use std::sync::Arc;

use mortise_spi::arrow_array::types::TimestampSecondType;
use mortise_spi::arrow_array::*;
use mortise_spi::*;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};

use crate::harness::*;

const DAY: i64 = 86_400_000;
const ROW: &str = "a|1970-01-03T00:00:00|[1970-01-01T00:00:05]";

fn sample(date: i64) -> RecordBatch {
    let seconds = ListArray::from_iter_primitive::<TimestampSecondType, _, _>([Some([Some(5)])]);
    batch([
        ("s", Arc::new(StringViewArray::from(vec!["a"]))),
        ("d", Arc::new(Date64Array::from(vec![date]))),
        ("l", Arc::new(seconds)),
    ])
}

/// The types of the newest file, as a reader sees them with or without its Arrow schema.
fn types_on_disk(files: &Files, uses_arrow_schema: bool) -> String {
    let newest = files.entries().into_iter().rfind(|path| path.ends_with(".parquet")).unwrap();
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(!uses_arrow_schema);
    let found =
        ArrowReaderMetadata::load(&File::open(files.path(&newest)).unwrap(), options).unwrap();
    let types: Vec<_> = found.schema().fields().iter().map(|f| f.data_type().to_string()).collect();
    types.join(", ")
}

#[test]
fn text_has_no_views_and_times_have_parquets_own_types() {
    let files = Files::new();
    files.write(&create("t", &sample(0), &[]), &[sample(DAY)]).unwrap();
    files.write(&insert("t"), &[sample(2 * DAY)]).unwrap();
    assert_eq!(types_on_disk(&files, true), "Utf8, Date64, List(Timestamp(ms))");
    assert_eq!(types_on_disk(&files, false), "Utf8, Date32, List(Timestamp(ms))");

    let mut request = files.request("t").unwrap();
    for filter in [
        compare("d", Comparison::Greater, Value::Integer(DAY.into())),
        compare("d", Comparison::Equal, Value::Integer((2 * DAY).into())),
    ] {
        request.filters = vec![filter];
        assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()), [ROW]);
    }
    fails(files.write(&insert("t"), &[sample(DAY + 1)]), &["\"d\"", "86400001", "cast"]);
}

#[test]
fn a_table_that_stores_times_as_integers_goes_on_doing_so() {
    let files = Files::new();
    files.write(&create("t", &sample(0), &[("partitioned_by", "s")]), &[]).unwrap();
    let manifest = fs::read(files.path("default/t/_mortise-table")).unwrap();
    let mut manifest: serde_json::Map<_, _> = serde_json::from_slice(&manifest).unwrap();
    manifest.remove("times").unwrap();
    files.put("default/t/_mortise-table", serde_json::to_vec(&manifest).unwrap());

    files.write(&insert("t"), &[sample(2 * DAY)]).unwrap();
    assert_eq!(types_on_disk(&files, false), "Int64, List(Int64)");
    assert_eq!(files.rows("t"), [ROW]);
}
