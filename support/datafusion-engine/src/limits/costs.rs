//! Upper bounds for the size of a function's result, computed from its arguments.
//!
//! A function that is not named here returns at most a small multiple of its arguments.

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    DataType, Int64Type, IntervalMonthDayNanoType, IntervalUnit, TimeUnit,
};
use datafusion::logical_expr::ColumnarValue;

use super::sizes;
use crate::errors::EngineResult;

/// The functions whose result can be far larger than their arguments.
pub(super) const AMPLIFIERS: &[&str] = &[
    "array_repeat",
    "array_replace",
    "array_replace_all",
    "array_replace_n",
    "array_resize",
    "array_to_string",
    "arrays_zip",
    "concat_ws",
    "generate_series",
    "lpad",
    "range",
    "regexp_match",
    "regexp_replace",
    "repeat",
    "replace",
    "rpad",
];

/// What an array spends on each item besides its bytes.
const ITEM: usize = 4;

/// A call's arguments, row by row.
pub(super) struct Arguments<'a> {
    pub(super) values: &'a [ColumnarValue],
    pub(super) rows: usize,
}

impl Arguments<'_> {
    /// Applies `measure` to an argument, once if it is constant. An absent argument measures 0.
    fn each<T: Clone + Default>(
        &self,
        index: usize,
        measure: impl Fn(&ArrayRef) -> EngineResult<Vec<T>>,
    ) -> EngineResult<Vec<T>> {
        Ok(match self.values.get(index) {
            Some(ColumnarValue::Array(array)) => measure(array)?,
            Some(ColumnarValue::Scalar(one)) => {
                vec![measure(&one.to_array()?)?.remove(0); self.rows]
            }
            None => vec![T::default(); self.rows],
        })
    }

    pub(super) fn bytes(&self, index: usize) -> Vec<usize> {
        self.values
            .get(index)
            .map_or_else(|| vec![0; self.rows], |it| sizes::of_argument(it, self.rows))
    }

    pub(super) fn items(&self, index: usize) -> EngineResult<Vec<usize>> {
        self.each(index, |array| Ok(sizes::item_counts(array)))
    }

    /// NULL and a negative number count as 0.
    fn counts(&self, index: usize) -> EngineResult<Vec<usize>> {
        let numbers = self.each(index, as_numbers)?.into_iter();
        Ok(numbers.map(|number| usize::try_from(number.unwrap_or(0)).unwrap_or(0)).collect())
    }

    /// The bytes of all arguments from `first` on.
    pub(super) fn bytes_from(&self, first: usize) -> Vec<usize> {
        (first..self.values.len())
            .fold(vec![0; self.rows], |sums, index| plus(sums, self.bytes(index)))
    }

    /// The most bytes that `function` returns for each row.
    pub(super) fn result_sizes(&self, function: &str) -> EngineResult<Vec<usize>> {
        let constant = |number| vec![number; self.rows];
        let as_item = |index| plus(self.bytes(index), constant(ITEM));
        let more = match function {
            "repeat" => times(self.bytes(0), self.counts(1)?),
            "lpad" | "rpad" => {
                let character = self.bytes(2).into_iter().map(|fill| fill.clamp(1, 4));
                times(self.counts(1)?, character.collect())
            }
            "array_repeat" => times(as_item(0), self.counts(1)?),
            "array_resize" => {
                let least = match self.values[0].data_type() {
                    DataType::List(item) | DataType::LargeList(item) => {
                        sizes::least_width(item.data_type())
                    }
                    _ => 0,
                };
                times(plus(as_item(2), constant(least)), self.counts(1)?)
            }
            "array_replace" | "array_replace_n" | "array_replace_all" => {
                times(self.items(0)?, self.bytes(2))
            }
            // Nested lists are flattened, and each item has at least one byte.
            "array_to_string" => times(self.leaves()?, self.bytes_from(1)),
            "arrays_zip" => {
                let mut longest = constant(0);
                for index in 0..self.values.len() {
                    longest = combine(longest, self.items(index)?, usize::max);
                }
                times(longest, constant(16 * self.values.len()))
            }
            "concat_ws" => times(self.bytes(0), constant(self.values.len())),
            "replace" => {
                let matches =
                    combine(self.bytes(0), self.bytes(1), |text, from| text / from.max(1) + 1);
                times(matches, self.bytes(2))
            }
            "regexp_replace" if self.values.len() > 3 => {
                times(plus(self.bytes(0), constant(1)), self.bytes(2))
            }
            // One match, of which each `\1` or group may be a copy.
            "regexp_replace" => times(self.bytes(0), self.occurrences(2, &['\\', '$'])?),
            "regexp_match" => times(self.bytes(0), self.occurrences(1, &['('])?),
            "range" | "generate_series" => {
                times(self.series_lengths()?, constant(size_of::<i64>()))
            }
            _ => constant(0),
        };
        Ok(plus(self.bytes_from(0), more))
    }

    fn leaves(&self) -> EngineResult<Vec<usize>> {
        match self.values[0].data_type() {
            DataType::List(item) if !item.data_type().is_nested() => self.items(0),
            _ => Ok(self.bytes(0)),
        }
    }

    fn occurrences(&self, index: usize, of: &[char]) -> EngineResult<Vec<usize>> {
        self.each(index, |texts| {
            let texts = cast(texts, &DataType::Utf8View)?;
            let count = |text: Option<&str>| text.unwrap_or_default().matches(of).count();
            Ok(texts.as_string_view().iter().map(count).collect())
        })
    }

    fn series_lengths(&self) -> EngineResult<Vec<usize>> {
        let mut bounds = (0..self.values.len()).map(|index| self.each(index, as_numbers));
        let mut next = |absent| bounds.next().unwrap_or_else(|| Ok(vec![Some(absent); self.rows]));
        let starts = if self.values.len() == 1 { vec![Some(0); self.rows] } else { next(0)? };
        let (stops, steps) = (next(0)?, next(1)?);
        let length = |row: usize| {
            let steps = (stops[row]? - starts[row]?).checked_div(steps[row]?)?;
            Some(usize::try_from(steps.max(0) + 1).unwrap_or(usize::MAX))
        };
        Ok((0..self.rows).map(|row| length(row).unwrap_or(0)).collect())
    }
}

/// Integers as they are, and points and spans of time in nanoseconds.
fn as_numbers(array: &ArrayRef) -> EngineResult<Vec<Option<i128>>> {
    const DAY: i128 = 86_400_000_000_000;
    let unit = match array.data_type() {
        DataType::Interval(_) => {
            let spans = cast(array, &DataType::Interval(IntervalUnit::MonthDayNano))?;
            let spans = spans.as_primitive::<IntervalMonthDayNanoType>().iter();
            let days = |months: i32, days: i32| i128::from(months) * 28 + i128::from(days);
            let length = spans
                .map(|it| it.map(|it| days(it.months, it.days) * DAY + i128::from(it.nanoseconds)));
            return Ok(length.collect());
        }
        DataType::Date32 => DAY,
        DataType::Timestamp(TimeUnit::Second, _) => 1_000_000_000,
        DataType::Date64 | DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000,
        _ => 1,
    };
    let numbers = cast(array, &DataType::Int64)?;
    Ok(numbers
        .as_primitive::<Int64Type>()
        .iter()
        .map(|it| it.map(|it| i128::from(it) * unit))
        .collect())
}

fn combine(
    left: Vec<usize>,
    right: Vec<usize>,
    with: impl Fn(usize, usize) -> usize,
) -> Vec<usize> {
    left.into_iter().zip(right).map(|(left, right)| with(left, right)).collect()
}

fn plus(left: Vec<usize>, right: Vec<usize>) -> Vec<usize> {
    combine(left, right, usize::saturating_add)
}

pub(super) fn times(left: Vec<usize>, right: Vec<usize>) -> Vec<usize> {
    combine(left, right, usize::saturating_mul)
}
