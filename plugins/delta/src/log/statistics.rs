//! Bounds from the statistics in the log, widened by as much as writers are known to round.

use std::collections::HashMap;

use chrono::{DateTime, NaiveDateTime};
use delta_kernel::schema::PrimitiveType;
use mortise_arrays::pruning::{Bounds, order};
use mortise_spi::Value;
use serde::Deserialize;
use serde_json::Value as Json;

use super::Column;
use super::partitions::parse_exactly;

/// Ends the upper bound of a text column. The bound does not hold against text with this in it.
pub(crate) const LAST_CHAR: char = char::MAX;
/// What writers append to a maximum that they have cut short.
const CUT_MARKS: [char; 3] = ['\u{7f}', '\u{fffd}', char::MAX];
const SECOND_MICROS: i64 = 1_000_000;

type ByColumn = Option<HashMap<String, Json>>;

/// The statistics of one data file.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct FileStatistics {
    pub(super) num_records: Option<u64>,
    min_values: ByColumn,
    max_values: ByColumn,
    null_count: ByColumn,
}

#[derive(Clone, Copy)]
enum End {
    Min = -1,
    Max = 1,
}

impl FileStatistics {
    /// Statistics are optional, so those that cannot be read count as none.
    pub(super) fn parse(text: Option<&str>) -> Self {
        text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
    }

    /// With a deletion vector, a count of NULLs holds only if it is zero or all rows. Those are
    /// the only counts that skip a file.
    pub(super) fn bounds(&self, column: &Column) -> Bounds {
        let mut bounds = Bounds::unknown(self.num_records.unwrap_or(u64::MAX));
        // Writers disagree on what they count in a nested column.
        let Some(primitive) = &column.primitive else { return bounds };
        let name = &column.physical_name;
        let end = |values: &ByColumn, end| bound(primitive, values.as_ref()?.get(name)?, end);
        let ends = end(&self.min_values, End::Min).zip(end(&self.max_values, End::Max));
        (bounds.min, bounds.max) =
            ends.filter(|(min, max)| order(min, max).is_some_and(|order| order.is_le())).unzip();
        let nulls = self.null_count.as_ref().and_then(|counts| counts.get(name)?.as_u64());
        bounds.nulls = nulls.filter(|nulls| *nulls <= self.num_records.unwrap_or(0));
        bounds
    }
}

fn bound(primitive: &PrimitiveType, json: &Json, end: End) -> Option<Value> {
    use PrimitiveType::*;
    Some(match (primitive, end) {
        (Boolean, _) => Value::Boolean(json.as_bool()?),
        (Byte | Short | Integer | Long, _) => Value::Integer(json.as_i64()?.into()),
        (Date, _) => parse_exactly(primitive, json.as_str()?)?,
        (Timestamp | TimestampNtz, _) => {
            let (micros, error) = timestamp(json.as_str()?, *primitive == Timestamp)?;
            Value::Integer((micros + end as i64 * error).into())
        }
        // delta-rs writes a decimal as a double, which keeps only its first 15 digits.
        (Decimal(decimal), _) => {
            let unscaled = json.as_f64()? * 10_f64.powi(decimal.scale().into());
            let widened = unscaled + f64::from(end as i8) * unscaled.abs() * 1e-14;
            let largest = 10_i128.pow(decimal.precision().into()) - 1;
            Value::Integer((widened.round() as i128).clamp(-largest, largest))
        }
        (String, End::Min) => Value::Text(json.as_str()?.to_owned()),
        // Nothing shows whether a maximum is whole, so each is taken for the start of a value.
        (String, End::Max) => {
            Value::Text(format!("{}{LAST_CHAR}", json.as_str()?.trim_end_matches(CUT_MARKS)))
        }
        // Writers leave NaN out of the bounds of floats, and have no common form for binary.
        _ => return None,
    })
}

/// The microseconds since 1970, and how far they may be from the true value.
fn timestamp(text: &str, has_zone: bool) -> Option<(i64, i64)> {
    match DateTime::parse_from_rfc3339(text) {
        Ok(time) if time.offset().local_minus_utc() == 0 => {
            Some((time.timestamp_micros(), SECOND_MICROS))
        }
        // Spark drops the seconds of an offset, which many zones had in the past.
        Ok(time) => has_zone.then(|| (time.timestamp_micros(), 61 * SECOND_MICROS)),
        Err(_) if has_zone => None,
        Err(_) => {
            let time: NaiveDateTime = text.replacen(' ', "T", 1).parse().ok()?;
            Some((time.and_utc().timestamp_micros(), SECOND_MICROS))
        }
    }
}
