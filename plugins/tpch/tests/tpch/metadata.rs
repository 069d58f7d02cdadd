//! Schemas, splits and statistics.

use std::collections::{BTreeSet, HashSet};

use mortise_spi::{Error, Value, types};

use super::*;

#[test]
fn any_scale_has_a_schema() {
    let (tpch, ctx) = (tpch(), Context::default());
    let listed = tpch.list_schemas(&ctx).unwrap();
    assert_eq!(listed[..4], ["tiny", "sf1", "sf10", "sf100"]);
    for schema in listed.iter().map(String::as_str).chain(["sf7", "sf0.1"]) {
        assert_eq!(tpch.list_tables(&ctx, schema).unwrap(), TABLES);
    }
    for schema in ["", "sf", "sf-1", "sf1e2", "sfNaN", "sf1.2.3", "default"] {
        assert_eq!(tpch.list_tables(&ctx, schema), Err(Error::schema_not_found(schema)));
        assert_eq!(tpch.table(&ctx, &TableName::new(schema, "nation")), Ok(None));
    }
    for schema in ["sf0", "sf0.00001", "sf20000", "sf100001"] {
        assert!(tpch.list_tables(&ctx, schema).unwrap_err().message().contains("0.0001 to 10000"));
    }
    assert_eq!(tpch.table(&ctx, &TableName::new("sf1", "nations")), Ok(None));
}

#[test]
fn the_session_overrides_the_configured_split_size() {
    let scan = scan("sf100000", "lineitem");
    let first_page = tpch().splits(&Context::default(), &scan).unwrap().next().unwrap().unwrap();
    assert_eq!(i64::from(first_page[0].parts), 600_000_000_000 / 32_768);
    assert_eq!(splits(&scan, 1_000_000_000).count(), 600);
    assert_eq!(splits(&scan, 1).next().unwrap().parts, i32::MAX);
}

#[test]
fn the_declared_types_are_the_ones_in_use() {
    let columns = |table| tpch().table(&Context::default(), &TableName::new("sf1", table));
    let schemas = TABLES.map(|table| columns(table).unwrap().unwrap().columns);
    let fields = schemas.iter().flat_map(|schema| schema.fields());
    let used: BTreeSet<_> = fields.map(|f| types::name_of(f.data_type()).to_owned()).collect();
    assert_eq!(used, Tpch::describe().needs.types.into_iter().collect());
}

#[test]
fn statistics_describe_the_rows() {
    for table in TABLES {
        let scan = scan("tiny", table);
        let statistics = tpch().statistics(&Context::default(), &scan).unwrap();
        let batch = read(&scan, splits(&scan, 100_000));
        let error = statistics.rows.unwrap().abs_diff(batch.num_rows() as u64);
        assert_eq!(statistics.rows_are_exact, table != "lineitem");
        assert_eq!(error, if statistics.rows_are_exact { 0 } else { 175 });
        for (name, column) in &statistics.columns {
            let (mut numbers, mut strings) = (BTreeSet::new(), HashSet::new());
            for row in 0..batch.num_rows() {
                match Value::from_array(&batch[name.as_str()], row) {
                    Some(Value::Integer(number)) => numbers.insert(number),
                    Some(Value::Text(text)) => strings.insert(text),
                    other => panic!("{name} holds {other:?}"),
                };
            }
            let (distinct, estimate) = (numbers.len() + strings.len(), column.distinct.unwrap());
            assert!((distinct..2 * distinct).contains(&(estimate as usize)), "{name}: {distinct}");
            if let (Some(Value::Integer(min)), Some(Value::Integer(max))) =
                (&column.min, &column.max)
            {
                assert!(numbers.iter().all(|number| (min..=max).contains(&number)), "{name}");
            } else {
                assert!(!name.ends_with("key"), "{name} has no range");
            }
        }
        assert_eq!(statistics.columns.len(), batch.num_columns());
    }
}
