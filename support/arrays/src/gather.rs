use std::sync::Arc;

use arrow_select::take::take;
use mortise_spi::Result;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, UInt64Array, make_array, new_null_array};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::DataType;

use crate::{
    Indirect, Lists, make_dictionary, make_lists, make_runs, make_struct, make_union, null_mask,
};

/// Copies the given rows, with NULL for `None`. The copy holds only the data that those rows use.
///
/// Arrow's `take` keeps all of a dictionary, of view buffers and of a list view's items.
pub fn gather(array: &ArrayRef, rows: &[Option<usize>]) -> Result<ArrayRef> {
    let data_type = array.data_type();
    let valid = || rows.iter().map(|row| row.filter(|row| array.is_valid(*row)));
    let nulls = || null_mask(valid().map(|row| row.is_some()));
    if let Some(lists) = Lists::of(array) {
        let (lengths, items) = pick_items(&lists, valid(), null_length(data_type));
        return make_lists(data_type, &lengths, gather(&lists.items, &items)?, nulls());
    }
    if let Some(indirect) = Indirect::of(array) {
        let positions: Vec<_> = rows.iter().map(|row| indirect.position((*row)?)).collect();
        return gather_indirect(data_type, &indirect.values, &positions);
    }
    match data_type {
        DataType::Struct(fields) => {
            let rows: Vec<_> = valid().collect();
            let members = array.as_struct().columns().iter().map(|member| gather(member, &rows));
            make_struct(fields, rows.len(), &members.collect::<Result<Vec<_>>>()?, nulls())
        }
        DataType::Union(fields, mode) => {
            let union = array.as_union();
            let ids: Vec<i8> = fields.iter().map(|(id, _)| id).collect();
            let member_of = |row| ids.iter().position(|id| *id == union.type_id(row));
            let chosen: Vec<_> =
                rows.iter().map(|row| row.and_then(member_of).unwrap_or(0)).collect();
            make_union(fields, *mode, &chosen, |member, slots| {
                let offset = |slot: &Option<usize>| Some(union.value_offset(rows[(*slot)?]?));
                gather(union.child(ids[member]), &slots.iter().map(offset).collect::<Vec<_>>())
            })
        }
        // `take` loses the length of an array that has no bytes.
        DataType::FixedSizeBinary(0) => {
            let builder = ArrayData::builder(data_type.clone()).len(rows.len()).nulls(nulls());
            Ok(make_array(builder.add_buffer(Vec::<u8>::new().into()).build()?))
        }
        _ if array.is_empty() => Ok(new_null_array(data_type, rows.len())),
        _ => {
            let indices: UInt64Array = rows.iter().map(|row| row.map(|row| row as u64)).collect();
            let taken = take(array, &indices, None)?;
            Ok(match data_type {
                DataType::Utf8View => Arc::new(taken.as_string_view().gc()),
                DataType::BinaryView => Arc::new(taken.as_binary_view().gc()),
                _ => taken,
            })
        }
    }
}

/// A copy that holds only what the array's rows use.
pub fn copy(array: &ArrayRef) -> Result<ArrayRef> {
    gather(array, &(0..array.len()).map(Some).collect::<Vec<_>>())
}

/// Each list's length and all their items in order, laid out for a list of type `target`.
pub fn items_of(
    array: &ArrayRef,
    lists: &Lists,
    target: &DataType,
) -> Result<(Vec<usize>, ArrayRef)> {
    let rows = (0..array.len()).map(|row| array.is_valid(row).then_some(row));
    let (lengths, items) = pick_items(lists, rows, null_length(target));
    Ok((lengths, gather(&lists.items, &items)?))
}

/// How many item slots a NULL list takes.
fn null_length(data_type: &DataType) -> usize {
    if let DataType::FixedSizeList(_, size) = data_type { *size as usize } else { 0 }
}

fn pick_items(
    lists: &Lists,
    rows: impl Iterator<Item = Option<usize>>,
    null_length: usize,
) -> (Vec<usize>, Vec<Option<usize>>) {
    let mut items = Vec::new();
    let lengths = rows.map(|row| {
        let before = items.len();
        match row {
            Some(row) => items.extend(lists.range(row).map(Some)),
            None => items.resize(before + null_length, None),
        }
        items.len() - before
    });
    (lengths.collect(), items)
}

fn gather_indirect(
    data_type: &DataType,
    values: &ArrayRef,
    positions: &[Option<usize>],
) -> Result<ArrayRef> {
    if let DataType::Dictionary(key, _) = data_type {
        // The values keep their order, which an ordered dictionary relies on.
        let mut used: Vec<_> = positions.iter().copied().filter(Option::is_some).collect();
        used.sort_unstable();
        used.dedup();
        let keys: Vec<_> = positions.iter().map(|at| used.binary_search(at).ok()).collect();
        return make_dictionary(key, &keys, gather(values, &used)?);
    }
    let (mut ends, mut used) = (Vec::new(), Vec::new());
    for run in positions.chunk_by(PartialEq::eq) {
        ends.push(ends.last().unwrap_or(&0) + run.len());
        used.push(run[0]);
    }
    make_runs(data_type, &ends, gather(values, &used)?)
}
