//! Converts times and timestamps to milliseconds, for clients that read no other precision.

use std::sync::Arc;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Int64Type, Time32MillisecondType, TimestampMillisecondType};
use mortise_spi::arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use mortise_spi::arrow_schema::TimeUnit::{self, Microsecond, Millisecond, Second};
use mortise_spi::arrow_schema::{DataType, FieldRef, Fields, Schema};
use mortise_spi::{BatchStream, Result};

const MILLIS_PER_DAY: i64 = 86_400_000;

/// Rounds to milliseconds, also in nested values, with halves rounding up. As in Trino, a time of
/// day that rounds up to 24:00 becomes 00:00.
pub(super) fn rounded(batches: BatchStream) -> BatchStream {
    let fields: Fields = batches.schema().fields().iter().map(field).collect();
    if fields == *batches.schema().fields() {
        return batches;
    }
    let schema = Arc::new(Schema::new(fields));
    let convert = {
        let schema = schema.clone();
        move |batch: Result<RecordBatch>| {
            let columns = batch?.columns().iter().map(array).collect::<Result<_>>()?;
            Ok(RecordBatch::try_new(schema.clone(), columns)?)
        }
    };
    BatchStream::new(schema, batches.map(convert))
}

fn field(field: &FieldRef) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(data_type(field.data_type())))
}

fn data_type(of: &DataType) -> DataType {
    use DataType::*;
    match of {
        Time32(_) | Time64(_) => Time32(Millisecond),
        Timestamp(_, zone) => Timestamp(Millisecond, zone.clone()),
        List(item) => List(field(item)),
        LargeList(item) => LargeList(field(item)),
        ListView(item) => ListView(field(item)),
        LargeListView(item) => LargeListView(field(item)),
        FixedSizeList(item, length) => FixedSizeList(field(item), *length),
        Map(entries, sorted) => Map(field(entries), *sorted),
        Struct(members) => Struct(members.iter().map(field).collect()),
        Union(members, mode) => {
            Union(members.iter().map(|(id, member)| (id, field(member))).collect(), *mode)
        }
        Dictionary(keys, values) => Dictionary(keys.clone(), Box::new(data_type(values))),
        RunEndEncoded(ends, values) => RunEndEncoded(ends.clone(), field(values)),
        other => other.clone(),
    }
}

fn array(given: &ArrayRef) -> Result<ArrayRef> {
    let target = data_type(given.data_type());
    let strictly = |to: &DataType| {
        cast_with_options(given, to, &CastOptions { safe: false, ..CastOptions::default() })
    };
    Ok(match given.data_type() {
        same if *same == target => given.clone(),
        DataType::Time32(_) | DataType::Timestamp(Second, _) => strictly(&target)?,
        DataType::Time64(unit) => {
            let wrapped = |ticks| (millis(ticks, *unit) % MILLIS_PER_DAY) as i32;
            let ticks = strictly(&DataType::Int64)?;
            Arc::new(ticks.as_primitive::<Int64Type>().unary::<_, Time32MillisecondType>(wrapped))
        }
        DataType::Timestamp(unit, zone) => {
            let ticks = strictly(&DataType::Int64)?;
            let ticks = ticks.as_primitive::<Int64Type>();
            let rounded = ticks.unary::<_, TimestampMillisecondType>(|ticks| millis(ticks, *unit));
            Arc::new(rounded.with_timezone_opt(zone.clone()))
        }
        // Whatever the container, its offsets and validity stay as they are.
        _ => {
            let data = given.to_data();
            let children = data.child_data().iter().cloned().map(make_array);
            let children = children.map(|child| Ok(array(&child)?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().data_type(target).child_data(children).build()?)
        }
    })
}

/// Rounds microseconds or nanoseconds to milliseconds.
fn millis(ticks: i64, unit: TimeUnit) -> i64 {
    let per_milli = if unit == Microsecond { 1_000 } else { 1_000_000 };
    ticks.div_euclid(per_milli) + i64::from(ticks.rem_euclid(per_milli) >= per_milli / 2)
}
