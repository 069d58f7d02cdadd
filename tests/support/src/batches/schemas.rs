use std::sync::Arc;

use mortise_spi::arrow_schema::DataType::*;
use mortise_spi::arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use mortise_spi::arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit, UnionFields, UnionMode};
use mortise_spi::types::name_of;

use super::dice::Dice;

const NESTED: &[&str] = &[
    "list",
    "large-list",
    "list-view",
    "large-list-view",
    "fixed-size-list",
    "struct",
    "map",
    "union",
    "dictionary",
    "run-end-encoded",
];

const ZONES: &[&str] =
    &["UTC", "+00:00", "+05:30", "-08:00", "America/New_York", "Australia/Lord_Howe"];

pub(super) fn field(dice: &mut Dice, names: &[&str], name: &str, depth: usize) -> Field {
    let data_type = data_type(dice, names, depth);
    let nullable = !dice.one_in(4) || always_nullable(&data_type);
    let is_uuid = data_type == FixedSizeBinary(16) && dice.one_in(2);
    let marker = is_uuid.then(|| (EXTENSION_TYPE_NAME_KEY.to_owned(), "arrow.uuid".to_owned()));
    Field::new(name, data_type, nullable).with_metadata(marker.into_iter().collect())
}

fn always_nullable(data_type: &DataType) -> bool {
    match data_type {
        Null | Union(..) | RunEndEncoded(..) => true,
        Dictionary(_, values) => always_nullable(values),
        _ => false,
    }
}

fn data_type(dice: &mut Dice, names: &[&str], depth: usize) -> DataType {
    let nested: Vec<_> = NESTED.iter().filter(|name| names.contains(name)).collect();
    if depth == 0 || nested.is_empty() || dice.one_in(5) {
        return scalar_type(dice, names);
    }
    let child = |dice: &mut Dice, name: &str| field(dice, names, name, depth - 1);
    let child_except = |dice: &mut Dice, name: &str, unfit: fn(&DataType) -> bool| loop {
        let candidate = child(dice, name);
        if !unfit(candidate.data_type()) {
            break candidate;
        }
    };
    match *dice.pick(&nested) {
        "list" => List(child(dice, "item").into()),
        "large-list" => LargeList(child(dice, "item").into()),
        "list-view" => ListView(child(dice, "item").into()),
        "large-list-view" => LargeListView(child(dice, "element").into()),
        "fixed-size-list" => FixedSizeList(child(dice, "item").into(), dice.below(4) as i32),
        "struct" => Struct((0..dice.below(4)).map(|at| child(dice, &format!("f{at}"))).collect()),
        "map" => {
            let key = child_except(dice, "key", always_nullable).with_nullable(false);
            let entries = Struct(vec![key, child(dice, "value")].into());
            Map(Field::new("entries", entries, false).into(), false)
        }
        "union" => {
            let members = [5, 0, 2].into_iter().take(1 + dice.below(3));
            let members: UnionFields = members
                .map(|id| (id, Arc::new(child(dice, &format!("m{id}")).with_nullable(true))))
                .collect();
            Union(members, dice.pick(&[UnionMode::Dense, UnionMode::Sparse]))
        }
        "dictionary" => {
            let key = dice.pick(&[Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64]);
            // Arrow's own format cannot describe a dictionary directly of dictionaries.
            let values = child_except(dice, "values", |values| matches!(values, Dictionary(..)));
            Dictionary(key.into(), values.data_type().clone().into())
        }
        _ => {
            let ends = Field::new("run_ends", dice.pick(&[Int16, Int32, Int64]), false);
            RunEndEncoded(ends.into(), child(dice, "values").with_nullable(true).into())
        }
    }
}

fn scalar_type(dice: &mut Dice, names: &[&str]) -> DataType {
    let unit = dice.pick(&[Second, Millisecond, Microsecond, Nanosecond]);
    let mut decimal = |make: fn(u8, i8) -> DataType, most: u8| {
        let any = 1 + dice.below(most.into()) as u8;
        let precision = dice.pick(&[most, any]);
        let any = dice.below(precision.into()) as i8;
        make(precision, dice.pick(&[0, any, any, precision as i8, -3]))
    };
    let decimals = [
        decimal(Decimal32, 9),
        decimal(Decimal64, 18),
        decimal(Decimal128, 38),
        decimal(Decimal256, 76),
    ];
    let numbers = [Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];
    let simple = [Null, Boolean, Float16, Float32, Float64, Date32, Date64];
    let bytes = [Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView];
    let intervals = [IntervalUnit::YearMonth, IntervalUnit::DayTime, IntervalUnit::MonthDayNano];
    let parametric = [
        FixedSizeBinary(dice.pick(&[0, 1, 5, 16, 16])),
        Time32(dice.pick(&[Second, Millisecond])),
        Time64(dice.pick(&[Microsecond, Nanosecond])),
        Timestamp(unit, None),
        Timestamp(unit, Some(dice.pick(ZONES).into())),
        Duration(unit),
    ];
    let mut all =
        [&decimals[..], &numbers, &simple, &bytes, &intervals.map(Interval), &parametric].concat();
    all.retain(|data_type| names.contains(&name_of(data_type)));
    assert!(all.iter().any(|kept| *kept != Null), "{names:?} has no scalar type other than null");
    dice.pick(&all)
}
