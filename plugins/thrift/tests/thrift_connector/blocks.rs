use std::sync::Arc;

use mortise_host::ScanOptions;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::*;
use mortise_spi::{Context, MetadataConnector, TableName};

use crate::service::{Service, page};
use crate::values::{V, fields, list, text};
use crate::{assert_fails, host, scan, scan_with};

const TYPES: [&str; 10] = [
    "integer",
    "bigint",
    "double",
    "VARCHAR(9)",
    "boolean",
    "date",
    "timestamp",
    "json",
    "HyperLogLog",
    "array(bigint)",
];

fn block(kind: i16, nulls: &[bool], rest: impl IntoIterator<Item = V>) -> V {
    let nulls = (!nulls.is_empty()).then(|| (1, list(nulls.iter().copied(), V::Bool)));
    fields([(kind, fields(nulls.into_iter().chain((2..).zip(rest))))])
}

fn read_every_type(blocks: Vec<V>, rows: i32) -> RecordBatch {
    let service = Service::of_page(&TYPES.map(|name| (name, name)), page(blocks, rows, None));
    scan(&host(&service.address, &[])).unwrap().remove(0)
}

#[test]
fn reads_every_type() {
    let nulls = [false, true, false];
    let (ints, longs) = (list([i32::MIN, 7, 3], V::Int), list([i64::MAX, 7, -1], V::Long));
    // The size of a NULL row is ignored.
    let sizes = list([2, 7, 0], V::Int);
    let items = fields([(1, list([false, true], V::Bool)), (2, list([5, 0], V::Long))]);
    let members = [
        vec![ints.clone()],
        vec![longs.clone()],
        vec![list([-0.5, 7.0, f64::INFINITY], V::Double)],
        vec![sizes.clone(), text("é")],
        vec![list([true, true, false], V::Bool)],
        vec![ints],
        vec![longs],
        vec![sizes.clone(), text("{}")],
        vec![sizes.clone(), text([0xff, 0])],
        vec![sizes, items],
    ];
    let batch =
        read_every_type((1..).zip(members).map(|(id, it)| block(id, &nulls, it)).collect(), 3);
    let expected: [ArrayRef; 10] = [
        Arc::new(Int32Array::from(vec![Some(i32::MIN), None, Some(3)])),
        Arc::new(Int64Array::from(vec![Some(i64::MAX), None, Some(-1)])),
        Arc::new(Float64Array::from(vec![Some(-0.5), None, Some(f64::INFINITY)])),
        Arc::new(StringArray::from(vec![Some("é"), None, Some("")])),
        Arc::new(BooleanArray::from(vec![Some(true), None, Some(false)])),
        Arc::new(Date32Array::from(vec![Some(i32::MIN), None, Some(3)])),
        Arc::new(TimestampMillisecondArray::from(vec![Some(i64::MAX), None, Some(-1)])),
        Arc::new(StringArray::from(vec![Some("{}"), None, Some("")])),
        Arc::new(BinaryArray::from(vec![Some(&[0xff, 0][..]), None, Some(&[])])),
        Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>([
            Some(vec![Some(5), None]),
            None,
            Some(vec![]),
        ])),
    ];
    assert_eq!(batch.columns(), expected);
    assert_eq!(batch.schema().field(7).extension_type_name(), Some("arrow.json"));
}

#[test]
fn a_block_of_nulls_needs_no_values() {
    let batch = read_every_type((1..=10).map(|id| block(id, &[true; 2], [])).collect(), 2);
    assert!(batch.columns().iter().all(|column| column.null_count() == 2));
}

#[test]
fn refuses_a_page_that_contradicts_itself() {
    let sized =
        |sizes: [i32; 2], bytes: &[u8]| vec![block(4, &[], [list(sizes, V::Int), text(bytes)])];
    for (blocks, rows, words) in [
        (sized([1, 1], b"abc"), 2, "3 bytes instead of 2"),
        (sized([3, -1], b"ab"), 2, "impossible size -1"),
        (sized([i32::MAX, 1], b""), 2, "impossible size 1"),
        (sized([1, 1], "é".as_bytes()), 2, "UTF-8"),
        (sized([1, 1], b"ab"), i32::MAX, "2 values instead of"),
        (sized([1, 1], b"ab"), -2, "-2 rows"),
        (vec![block(4, &[true], [])], 2, "1 NULL flags instead of 2"),
        (vec![block(4, &[true, false], [])], 2, "0 values instead of 2"),
        (vec![block(2, &[true], [])], 1, "Bigint instead of Varchar"),
        (vec![block(11, &[true], [])], 1, "none of the ten"),
        (vec![], 1, "0 columns instead of 1"),
    ] {
        let service = Service::of_page(&[("c", "varchar")], page(blocks, rows, None));
        assert_fails(scan(&host(&service.address, &[])), words);
    }
}

#[test]
fn a_column_without_a_block_fails_only_the_scans_that_want_it() {
    let service = Service::of_page(&[("price", "decimal(9,2)")], page(vec![], 5, None));
    let (host, ctx) = (host(&service.address, &[]), Context::default());
    assert_fails(scan(&host), "leave out column \"price\"");
    let counted = scan_with(&host, &ctx, &ScanOptions::default().with_columns([""; 0])).unwrap();
    assert_eq!(counted[0].num_rows(), 5);
    assert_eq!(service.arguments_of("prestoGetSplits")[0].at(&[2, 1]).items(), []);

    let catalog = host.catalog("remote").unwrap();
    let table = |name| catalog.table(&ctx, &TableName::new("s", name)).unwrap();
    assert_eq!(table("t").unwrap().comment.as_deref(), Some("About t"));
    assert_eq!(table("other"), None);
    assert_fails(catalog.list_tables(&ctx, "other"), "does not exist");
    assert_fails(catalog.drop_table(&ctx, &TableName::new("s", "t")), "not supported");
}
