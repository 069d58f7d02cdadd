//! Arrays are built through `ArrayData`, which checks layouts as the C Data Interface does. The
//! typed constructors also refuse some arrays that an engine can send.

use std::sync::Arc;

use arrow_ord::ord::make_comparator;
use mortise_spi::arrow_array::{
    Array, ArrayRef, PrimitiveArray, UnionArray, downcast_integer, make_array,
};
use mortise_spi::arrow_buffer::{ArrowNativeType, Buffer, NullBuffer};
use mortise_spi::arrow_data::{ArrayData, ArrayDataBuilder};
use mortise_spi::arrow_schema::{DataType, Fields, SortOptions, UnionFields, UnionMode};
use mortise_spi::{Error, Result, sqlstate};

use crate::gather;

/// The validity of rows, or `None` if all are valid.
pub fn null_mask(valid: impl IntoIterator<Item = bool>) -> Option<NullBuffer> {
    Some(NullBuffer::from_iter(valid)).filter(|mask| mask.null_count() > 0)
}

/// Positions as an array of one of the integer types.
fn integers(of: &DataType, positions: impl Iterator<Item = Option<usize>>) -> Result<ArrayData> {
    let overflow = || {
        Error::invalid_data(format!("there are more values than {of} positions can address"))
            .with_sqlstate(sqlstate::OUT_OF_RANGE)
    };
    macro_rules! collect {
        ($type:ty) => {
            positions
                .map(|at| at.map(|at| ArrowNativeType::from_usize(at).ok_or_else(overflow)))
                .map(Option::transpose)
                .collect::<Result<PrimitiveArray<$type>>>()
                .map(Array::into_data)
        };
    }
    downcast_integer! {
        of => (collect),
        _ => Err(Error::unsupported(format_args!("{of} as a key or run end")))
    }
}

fn finish(builder: ArrayDataBuilder, children: &[ArrayRef]) -> Result<ArrayRef> {
    let children = children.iter().map(|child| child.to_data()).collect();
    Ok(make_array(builder.child_data(children).build()?))
}

/// Builds any kind of list, or a map. Each row takes its length's worth of the next `items`.
pub fn make_lists(
    data_type: &DataType,
    lengths: &[usize],
    items: ArrayRef,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let large = matches!(data_type, DataType::LargeList(_) | DataType::LargeListView(_));
    let buffer = |numbers: &[usize]| -> Result<Buffer> {
        let width = if large { DataType::Int64 } else { DataType::Int32 };
        Ok(integers(&width, numbers.iter().copied().map(Some))?.buffers()[0].clone())
    };
    let mut offsets = vec![0];
    for (row, length) in lengths.iter().enumerate() {
        offsets.push(offsets[row] + length);
    }
    let buffers = match data_type {
        DataType::FixedSizeList(..) => Vec::new(),
        DataType::ListView(_) | DataType::LargeListView(_) => {
            vec![buffer(&offsets[..lengths.len()])?, buffer(lengths)?]
        }
        _ => vec![buffer(&offsets)?],
    };
    let builder = ArrayData::builder(data_type.clone()).len(lengths.len());
    finish(builder.buffers(buffers).nulls(nulls), &[items])
}

/// A struct, which may have no field.
pub fn make_struct(
    fields: &Fields,
    rows: usize,
    members: &[ArrayRef],
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    finish(ArrayData::builder(DataType::Struct(fields.clone())).len(rows).nulls(nulls), members)
}

/// A dictionary with keys of type `key`.
pub fn make_dictionary(
    key: &DataType,
    positions: &[Option<usize>],
    values: ArrayRef,
) -> Result<ArrayRef> {
    let data_type = DataType::Dictionary(key.clone().into(), values.data_type().clone().into());
    let keys = integers(key, positions.iter().copied())?;
    finish(keys.into_builder().data_type(data_type), &[values])
}

/// A run-end array with one value for each of `ends`.
pub fn make_runs(data_type: &DataType, ends: &[usize], values: ArrayRef) -> Result<ArrayRef> {
    let DataType::RunEndEncoded(end, _) = data_type else {
        return Err(Error::internal(format!("{data_type} has no runs")));
    };
    let rows = ends.last().copied().unwrap_or(0);
    let ends = make_array(integers(end.data_type(), ends.iter().copied().map(Some))?);
    finish(ArrayData::builder(data_type.clone()).len(rows), &[ends, values])
}

/// Builds a union in which row `i` holds member number `chosen[i]`. `values` supplies each member's
/// array, given the member's number and, for each slot, the row that uses it, if any.
pub fn make_union(
    fields: &UnionFields,
    mode: UnionMode,
    chosen: &[usize],
    mut values: impl FnMut(usize, &[Option<usize>]) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let mut type_ids = vec![0; chosen.len()];
    let mut offsets = vec![0; chosen.len()];
    let mut members = Vec::new();
    for (member, (type_id, _)) in fields.iter().enumerate() {
        let mut slots = Vec::new();
        for (row, choice) in chosen.iter().enumerate() {
            if *choice == member {
                (type_ids[row], offsets[row]) = (type_id, slots.len() as i32);
                slots.push(Some(row));
            } else if mode == UnionMode::Sparse {
                slots.push(None);
            }
        }
        members.push(values(member, &slots)?);
    }
    let offsets = (mode == UnionMode::Dense).then(|| offsets.into());
    Ok(Arc::new(UnionArray::try_new(fields.clone(), type_ids.into(), offsets, members)?))
}

/// Builds a union from one column per member. At most one column may be non-NULL in each row.
pub fn union_of(fields: &UnionFields, mode: UnionMode, members: &[ArrayRef]) -> Result<ArrayRef> {
    let mut chosen = vec![None; members.first().map_or(0, |member| member.len())];
    for (member, values) in members.iter().enumerate() {
        let nulls = values.logical_nulls();
        for (row, choice) in chosen.iter_mut().enumerate() {
            let is_set = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
            if is_set && choice.replace(member).is_some() {
                return Err(Error::invalid_data("a union has more than one member set"));
            }
        }
    }
    let for_null = fields.iter().position(|(_, field)| field.is_nullable()).unwrap_or(0);
    let chosen: Vec<_> = chosen.iter().map(|choice| choice.unwrap_or(for_null)).collect();
    make_union(fields, mode, &chosen, |member, rows| gather(&members[member], rows))
}

/// `values` as a dictionary that holds each of them once.
pub fn dictionary_of(key: &DataType, values: &ArrayRef) -> Result<ArrayRef> {
    let compare = make_comparator(values, values, SortOptions::default())?;
    let nulls = values.logical_nulls();
    let is_valid = |row: &usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row));
    let mut rows: Vec<usize> = (0..values.len()).filter(is_valid).collect();
    rows.sort_unstable_by(|left, right| compare(*left, *right));
    let mut positions = vec![None; values.len()];
    let mut distinct = Vec::new();
    for same in rows.chunk_by(|left, right| compare(*left, *right).is_eq()) {
        same.iter().for_each(|row| positions[*row] = Some(distinct.len()));
        distinct.push(Some(same[0]));
    }
    make_dictionary(key, &positions, gather(values, &distinct)?)
}

/// `values` as a run-end array.
pub fn runs_of(data_type: &DataType, values: &ArrayRef) -> Result<ArrayRef> {
    let compare = make_comparator(values, values, SortOptions::default())?;
    let ends_run = |end: &usize| *end == values.len() || compare(end - 1, *end).is_ne();
    let ends: Vec<usize> = (1..=values.len()).filter(ends_run).collect();
    let lasts: Vec<_> = ends.iter().map(|end| Some(end - 1)).collect();
    make_runs(data_type, &ends, gather(values, &lasts)?)
}
