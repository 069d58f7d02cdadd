use std::sync::Arc;

use half::f16;
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::{
    ArrowNativeType, Buffer, IntervalDayTime, IntervalMonthDayNano, NullBuffer, i256,
};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{DataType, IntervalUnit, TimeUnit};

use super::dice::Dice;

const DAY_MILLIS: i64 = 86_400_000;

const TEXT: &[&str] = &[
    "a",
    "Z9",
    " ",
    "\"",
    "\\",
    "/",
    "\n",
    "\0",
    "\u{1f}",
    "\u{7f}",
    "é",
    "日本",
    "🦀",
    "null",
    "plain and longer than a view",
];

const FLOATS: &[f64] = &[
    0.0,
    -0.0,
    1.0,
    0.1,
    1e7,
    1e-4,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::MAX,
    f64::MIN_POSITIVE,
    5e-324,
];

/// Values of a type without children. The slots under NULLs hold values too.
pub(super) fn scalars(
    dice: &mut Dice,
    data_type: &DataType,
    rows: usize,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    let finish = |values: Buffer| {
        let builder = ArrayData::builder(data_type.clone()).len(rows).add_buffer(values);
        make_array(builder.nulls(nulls.clone()).build().expect("a buffer made for the type"))
    };
    macro_rules! numbers {
        ($native:ty) => {
            numbers!($native, <$native>::MIN, <$native>::MAX)
        };
        ($native:ty, $min:expr, $max:expr) => {
            finish(buffer(rows, || dice.between($min, $max) as $native))
        };
    }
    let nines = |precision: u8| 10_i128.pow(precision.into()) - 1;
    let day = |unit: &TimeUnit| 86_400 * 1000_i64.pow(*unit as u32);
    match data_type {
        DataType::Null => Arc::new(NullArray::new(rows)),
        DataType::Boolean => finish((0..rows).map(|_| dice.one_in(2)).collect()),
        DataType::Int8 => numbers!(i8),
        DataType::Int16 => numbers!(i16),
        DataType::Int32 | DataType::Date32 | DataType::Interval(IntervalUnit::YearMonth) => {
            numbers!(i32)
        }
        DataType::Timestamp(TimeUnit::Second, _) => numbers!(i64, i64::MIN / 1000, i64::MAX / 1000),
        DataType::Int64 | DataType::Timestamp(..) | DataType::Duration(_) => numbers!(i64),
        DataType::UInt8 => numbers!(u8),
        DataType::UInt16 => numbers!(u16),
        DataType::UInt32 => numbers!(u32),
        DataType::UInt64 => numbers!(u64),
        DataType::Float16 => finish(buffer(rows, || f16::from_f64(float(dice)))),
        DataType::Float32 => finish(buffer(rows, || float(dice) as f32)),
        DataType::Float64 => finish(buffer(rows, || float(dice))),
        DataType::Date64 => finish(buffer(rows, || i64::from(int(dice)) * DAY_MILLIS)),
        DataType::Time32(unit) => numbers!(i32, 0, day(unit) - 1),
        DataType::Time64(unit) => numbers!(i64, 0, day(unit) - 1),
        DataType::Decimal32(digits, _) => numbers!(i32, -nines(*digits), nines(*digits)),
        DataType::Decimal64(digits, _) => numbers!(i64, -nines(*digits), nines(*digits)),
        DataType::Decimal128(digits, _) => numbers!(i128, -nines(*digits), nines(*digits)),
        DataType::Decimal256(digits, _) => finish(buffer(rows, || wide_decimal(dice, *digits))),
        DataType::Interval(IntervalUnit::DayTime) => finish(buffer(rows, || {
            let (days, millis) = (int(dice), dice.between(0, DAY_MILLIS - 1) as i32);
            IntervalDayTime::new(days, if days < 0 { -millis } else { millis })
        })),
        DataType::Interval(IntervalUnit::MonthDayNano) => finish(buffer(rows, || {
            IntervalMonthDayNano::new(int(dice), int(dice), dice.between(i64::MIN, i64::MAX) as i64)
        })),
        DataType::FixedSizeBinary(size) => {
            finish(buffer(rows * *size as usize, || dice.bits() as u8))
        }
        _ => byte_strings(dice, data_type, rows, nulls),
    }
}

fn buffer<T: ArrowNativeType>(count: usize, value: impl FnMut() -> T) -> Buffer {
    Buffer::from_vec(std::iter::repeat_with(value).take(count).collect())
}

fn int(dice: &mut Dice) -> i32 {
    dice.between(i32::MIN, i32::MAX) as i32
}

fn float(dice: &mut Dice) -> f64 {
    match dice.below(3) {
        0 => dice.pick(FLOATS),
        1 => f64::from(int(dice)) / 1000.0,
        _ => Some(f64::from_bits(dice.bits())).filter(|any| !any.is_nan()).unwrap_or(f64::NAN),
    }
}

fn wide_decimal(dice: &mut Dice, precision: u8) -> i256 {
    let digits: String = match dice.below(4) {
        0 => "9".repeat(precision.into()),
        _ => (0..=dice.below(precision.into())).map(|_| dice.below(10).to_string()).collect(),
    };
    let number = i256::from_string(&digits).expect("at most 76 digits");
    if dice.one_in(2) { -number } else { number }
}

fn byte_strings(
    dice: &mut Dice,
    data_type: &DataType,
    rows: usize,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    let values = if matches!(data_type, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View) {
        let text = |_| (0..dice.below(6)).map(|_| dice.pick(TEXT)).collect::<String>();
        StringArray::from_iter_values((0..rows).map(text)).into_data()
    } else {
        let bytes = |_| (0..dice.below(30)).map(|_| dice.bits() as u8).collect::<Vec<_>>();
        BinaryArray::from_iter_values((0..rows).map(bytes)).into_data()
    };
    let values = values.into_builder().nulls(nulls).build().expect("a mask of the same length");
    arrow_cast::cast(&make_array(values), data_type).expect("a cast between layouts")
}
