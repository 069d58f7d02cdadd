//! What the TPC-H specification says of each column's values, for join ordering.

use mortise_spi::{ColumnStatistics, Statistics, Value};
use tpchgen::dates::{TOTAL_DATE_RANGE, TPCHDate};
use tpchgen::generators::{LineItemGenerator, OrderGenerator};

use crate::scale::Scale;
use crate::tables::TpchTable;

pub(crate) fn of(table: TpchTable, scale: Scale, columns: &[String]) -> Statistics {
    let rows = scale.rows(table).unsigned_abs();
    let mut statistics = match table {
        TpchTable::LineItem => Statistics::about(rows),
        _ => Statistics::exactly(rows),
    };
    let (schema, mut row_width) = (table.schema(), 0);
    for name in columns {
        let Ok(field) = schema.field_with_name(name) else { continue };
        row_width += field.data_type().primitive_width().unwrap_or_else(|| text_width(name));
        let (distinct, bounds) = domain(name, scale).unwrap_or((i64::MAX, None));
        let mut column = ColumnStatistics::default();
        column.nulls = Some(0);
        column.distinct = Some(distinct.unsigned_abs().min(rows));
        (column.min, column.max) = bounds.map(|(min, max)| (integer(min), integer(max))).unzip();
        statistics.columns.insert(name.clone(), column);
    }
    statistics.bytes = Some(rows * row_width as u64);
    statistics
}

fn integer(value: i64) -> Value {
    Value::Integer(value.into())
}

/// How many values a column draws from, and their bounds. `None` if nearly all of them differ.
fn domain(column: &str, scale: Scale) -> Option<(i64, Option<(i64, i64)>)> {
    let all_of = |min: i64, max: i64| Some((max - min + 1, Some((min, max))));
    let some_of = |count: i64, min: i64, max: i64| Some((count, Some((min, max))));
    let labels = |count: i64| Some((count, None));
    let first_order = i64::from(TPCHDate::UNIX_EPOCH_OFFSET);
    let last_order =
        first_order + i64::from(TOTAL_DATE_RANGE - LineItemGenerator::ITEM_SHIP_DAYS - 1);
    let (customers, orders) = (scale.units(TpchTable::Customer), scale.units(TpchTable::Orders));
    match column {
        "r_regionkey" | "n_regionkey" => all_of(0, 4),
        "n_nationkey" | "c_nationkey" | "s_nationkey" => all_of(0, 24),
        "s_suppkey" | "ps_suppkey" | "l_suppkey" => all_of(1, scale.units(TpchTable::Supplier)),
        "p_partkey" | "ps_partkey" | "l_partkey" => all_of(1, scale.units(TpchTable::Part)),
        "c_custkey" => all_of(1, customers),
        // Every third customer never orders.
        "o_custkey" => some_of(customers - customers / 3, 1, customers),
        "o_orderkey" | "l_orderkey" => some_of(orders, 1, OrderGenerator::make_order_key(orders)),
        "o_orderdate" => all_of(first_order, last_order),
        "l_shipdate" => all_of(first_order + 1, last_order + 121),
        "l_commitdate" => all_of(first_order + 30, last_order + 90),
        "l_receiptdate" => all_of(first_order + 2, last_order + 151),
        "c_acctbal" | "s_acctbal" => all_of(-99_999, 999_999),
        "p_retailprice" => all_of(90_000, 209_900),
        "ps_supplycost" => all_of(100, 100_000),
        "ps_availqty" => all_of(1, 9999),
        "p_size" => all_of(1, 50),
        "o_shippriority" => all_of(0, 0),
        "l_linenumber" => all_of(1, 7),
        "l_quantity" => some_of(50, 100, 5000),
        "l_extendedprice" => some_of(3_800_000, 90_000, 50 * 209_900),
        "l_discount" => all_of(0, 10),
        "l_tax" => all_of(0, 8),
        "l_linestatus" => labels(2),
        "l_returnflag" | "o_orderstatus" => labels(3),
        "l_shipinstruct" => labels(4),
        "c_mktsegment" | "o_orderpriority" | "p_mfgr" => labels(5),
        "l_shipmode" => labels(7),
        "p_brand" => labels(25),
        "p_container" => labels(40),
        "p_type" => labels(150),
        "o_clerk" => labels((1000.0 * scale.factor().max(1.0)) as i64),
        _ => None,
    }
}

/// Estimates a string column's bytes per row: 16 for the view, plus the mean length of strings that
/// are too long to be inlined in it.
fn text_width(column: &str) -> usize {
    16 + match column {
        "ps_comment" => 124,
        "c_comment" | "n_comment" | "r_comment" | "s_comment" => 70,
        "o_comment" => 49,
        "p_name" => 33,
        "l_comment" | "c_address" | "s_address" | "p_type" => 25,
        "c_name" | "s_name" | "c_phone" | "s_phone" | "o_clerk" | "p_mfgr" | "p_comment" => 15,
        _ => 0,
    }
}
