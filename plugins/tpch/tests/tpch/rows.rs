//! The rows are dbgen's, however a table is split.

use mortise_spi::ErrorKind;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_test_support::seeded;
use proptest::prelude::*;
use tpchgen::generators::*;
use tpchgen_arrow::*;

use super::*;

fn reference(table: &str, factor: f64, TpchSplit { part, parts }: TpchSplit) -> RecordBatch {
    macro_rules! all {
        ($reader:ident, $generator:ident) => {
            joined($reader::new($generator::new(factor, part, parts)).map(|batch| batch.unwrap()))
        };
    }
    match table {
        "customer" => all!(CustomerArrow, CustomerGenerator),
        "lineitem" => all!(LineItemArrow, LineItemGenerator),
        "nation" => all!(NationArrow, NationGenerator),
        "orders" => all!(OrderArrow, OrderGenerator),
        "part" => all!(PartArrow, PartGenerator),
        "partsupp" => all!(PartSuppArrow, PartSuppGenerator),
        "region" => all!(RegionArrow, RegionGenerator),
        _ => all!(SupplierArrow, SupplierGenerator),
    }
}

const WHOLE: TpchSplit = TpchSplit { part: 1, parts: 1 };

#[test]
fn the_splits_of_every_table_add_up_to_it() {
    for table in TABLES {
        let (scan, expected) = (scan("tiny", table), reference(table, 0.01, WHOLE));
        for rows_per_split in [37, 32_768] {
            let actual = read(&scan, splits(&scan, rows_per_split));
            assert!(actual == expected, "{table} in splits of {rows_per_split}");
        }
    }
}

#[test]
fn suppliers_have_their_complaints_and_recommendations() {
    let scan = scan("sf1", "supplier");
    let actual = read(&scan, splits(&scan, 3000));
    assert!(actual == reference("supplier", 1.0, WHOLE));
    for verdict in ["Complaints", "Recommends"] {
        assert!(actual["s_comment"].as_string_view().iter().flatten().any(|c| c.contains(verdict)));
    }
}

#[test]
fn a_scan_gets_its_columns_in_its_order() {
    let mut scan = scan("sf0.001", "lineitem");
    let expected = reference("lineitem", 0.001, WHOLE).project(&[15, 0, 15]).unwrap();
    scan.columns = ["l_comment", "l_orderkey", "l_comment"].map(String::from).into();
    assert!(read(&scan, [WHOLE]) == expected);
}

#[test]
fn a_scan_of_no_column_counts_rows() {
    let count = |schema, table| {
        let scan = ScanRequest::new(TableName::new(schema, table), Vec::new());
        read(&scan, splits(&scan, 100_000)).num_rows()
    };
    assert_eq!(count("sf1", "lineitem"), 6_001_215);
    assert_eq!(TABLES.map(|t| count("tiny", t)), [1500, 60_175, 25, 15_000, 2000, 8000, 5, 100]);
}

#[test]
fn cancellation_is_seen_between_batches() {
    let ctx = Context::default();
    let mut stream = tpch().read(&ctx, &scan("sf100", "lineitem"), WHOLE).unwrap();
    assert_eq!(stream.next().unwrap().unwrap().num_rows(), 8192);
    ctx.cancel();
    assert_eq!(stream.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_split_that_cannot_exist_is_refused() {
    for (table, part, parts) in [("orders", 0, 1), ("orders", 1, 0), ("nation", 2, 2)] {
        let stream =
            tpch().read(&Context::default(), &scan("sf1", table), TpchSplit { part, parts });
        assert_eq!(stream.unwrap_err().kind(), ErrorKind::InvalidInput);
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn any_split_of_any_scale_is_dbgens(
        table in prop::sample::select(&TABLES[..]),
        factor in prop::sample::select(&[0.0001, 0.37, 1.0, 100.0, 10_000.0, 100_000.0][..]),
        place in prop_oneof![0.0..1.0, Just(1.0)],
    ) {
        let scan = scan(&format!("sf{factor}"), table);
        let parts = splits(&scan, 500).next().unwrap().parts;
        let split = TpchSplit { part: 1 + (f64::from(parts - 1) * place) as i32, parts };
        let actual = read(&scan, [split]);
        prop_assert!(actual.num_rows() < 1100);
        prop_assert!(actual == reference(table, factor, split));
    }
}
