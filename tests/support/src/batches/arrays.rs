use std::sync::Arc;

use mortise_arrays::{
    item_field, make_dictionary, make_lists, make_runs, make_struct, make_union, null_mask,
};
use mortise_spi::Result;
use mortise_spi::arrow_array::{ArrayRef, GenericListViewArray, OffsetSizeTrait};
use mortise_spi::arrow_buffer::NullBuffer;
use mortise_spi::arrow_schema::{DataType, Field, FieldRef};

use super::dice::Dice;
use super::scalars::scalars;

pub(super) fn column(dice: &mut Dice, field: &Field, rows: usize) -> ArrayRef {
    sliced(dice, field.data_type(), field.is_nullable(), rows)
}

/// An array that is often a slice of a longer one.
fn sliced(dice: &mut Dice, data_type: &DataType, nullable: bool, rows: usize) -> ArrayRef {
    let (before, after) = if dice.one_in(3) { (dice.below(10), dice.below(3)) } else { (0, 0) };
    let whole = array(dice, data_type, nullable, before + rows + after);
    whole.expect("parts made for the type").slice(before, rows)
}

fn array(dice: &mut Dice, data_type: &DataType, nullable: bool, rows: usize) -> Result<ArrayRef> {
    let has_nulls = nullable && !dice.one_in(4);
    let nulls = null_mask((0..rows).map(|_| !(has_nulls && dice.one_in(4))));
    match data_type {
        DataType::ListView(item) => list_views::<i32>(dice, item, rows, nulls),
        DataType::LargeListView(item) => list_views::<i64>(dice, item, rows, nulls),
        DataType::Struct(fields) => {
            let members: Vec<_> = fields.iter().map(|field| column(dice, field, rows)).collect();
            make_struct(fields, rows, &members, nulls)
        }
        DataType::Union(fields, mode) => {
            let members: Vec<_> = fields.iter().map(|(_, field)| field).collect();
            let chosen: Vec<_> = (0..rows).map(|_| dice.below(members.len())).collect();
            make_union(fields, *mode, &chosen, |member, slots| {
                Ok(column(dice, members[member], slots.len()))
            })
        }
        DataType::Dictionary(key, values) => {
            let count = 1 + dice.below(5);
            let is_valid = |row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
            let keys: Vec<_> =
                (0..rows).map(|row| is_valid(row).then(|| dice.below(count))).collect();
            make_dictionary(key, &keys, sliced(dice, values, nullable, count))
        }
        DataType::RunEndEncoded(_, values) => {
            let ends: Vec<_> = (1..=rows).filter(|end| *end == rows || dice.one_in(2)).collect();
            make_runs(data_type, &ends, column(dice, values, ends.len()))
        }
        _ => {
            let Some(item) = item_field(data_type) else {
                return Ok(scalars(dice, data_type, rows, nulls));
            };
            let lengths: Vec<_> = match data_type {
                DataType::FixedSizeList(_, size) => vec![*size as usize; rows],
                _ => (0..rows).map(|_| dice.below(4)).collect(),
            };
            make_lists(data_type, &lengths, column(dice, item, lengths.iter().sum()), nulls)
        }
    }
}

/// Views that overlap, leave gaps and come in any order.
fn list_views<O: OffsetSizeTrait>(
    dice: &mut Dice,
    item: &FieldRef,
    rows: usize,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let offsets = (0..rows).map(|_| O::usize_as(dice.below(rows))).collect();
    let sizes = (0..rows).map(|_| O::usize_as(dice.below(4))).collect();
    let items = column(dice, item, rows + 3);
    Ok(Arc::new(GenericListViewArray::<O>::try_new(item.clone(), offsets, sizes, items, nulls)?))
}
