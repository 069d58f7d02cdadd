use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, downcast_run_array};
use mortise_spi::arrow_buffer::{OffsetBuffer, ScalarBuffer};
use mortise_spi::arrow_schema::{DataType, FieldRef};

/// The items of any kind of list, or the entries of a map.
pub fn item_field(data_type: &DataType) -> Option<&FieldRef> {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => Some(item),
        _ => None,
    }
}

/// Any kind of list, or a map as a list of entries.
pub struct Lists {
    /// What the ranges point into. It may hold items that no row uses.
    pub items: ArrayRef,
    spans: Spans,
}

enum Spans {
    Offsets(OffsetBuffer<i32>),
    LargeOffsets(OffsetBuffer<i64>),
    Views(ScalarBuffer<i32>, ScalarBuffer<i32>),
    LargeViews(ScalarBuffer<i64>, ScalarBuffer<i64>),
    Fixed(usize),
}

impl Lists {
    /// `None` if the array is of another type.
    pub fn of(array: &dyn Array) -> Option<Self> {
        let (items, spans) = match array.data_type() {
            DataType::List(_) => {
                let lists = array.as_list::<i32>();
                (lists.values().clone(), Spans::Offsets(lists.offsets().clone()))
            }
            DataType::LargeList(_) => {
                let lists = array.as_list::<i64>();
                (lists.values().clone(), Spans::LargeOffsets(lists.offsets().clone()))
            }
            DataType::ListView(_) => {
                let (_, offsets, sizes, items, _) = array.as_list_view().clone().into_parts();
                (items, Spans::Views(offsets, sizes))
            }
            DataType::LargeListView(_) => {
                let (_, offsets, sizes, items, _) = array.as_list_view().clone().into_parts();
                (items, Spans::LargeViews(offsets, sizes))
            }
            DataType::FixedSizeList(_, size) => {
                (array.as_fixed_size_list().values().clone(), Spans::Fixed(*size as usize))
            }
            DataType::Map(..) => {
                let maps = array.as_map();
                (Arc::new(maps.entries().clone()) as _, Spans::Offsets(maps.offsets().clone()))
            }
            _ => return None,
        };
        Some(Self { items, spans })
    }

    /// Where a row's items are.
    #[inline]
    pub fn range(&self, row: usize) -> Range<usize> {
        match &self.spans {
            Spans::Offsets(at) => at[row] as usize..at[row + 1] as usize,
            Spans::LargeOffsets(at) => at[row] as usize..at[row + 1] as usize,
            Spans::Views(at, sizes) => at[row] as usize..(at[row] + sizes[row]) as usize,
            Spans::LargeViews(at, sizes) => at[row] as usize..(at[row] + sizes[row]) as usize,
            Spans::Fixed(size) => row * size..(row + 1) * size,
        }
    }
}

/// A dictionary or run-end array: each row points to a value.
pub struct Indirect {
    /// The values. No row need use them.
    pub values: ArrayRef,
    /// Each row's place in `values`, or `None` for a NULL key.
    pub positions: Vec<Option<usize>>,
}

impl Indirect {
    /// `None` if the array is of another type.
    pub fn of(array: &dyn Array) -> Option<Self> {
        if let Some(dictionary) = array.as_any_dictionary_opt() {
            let values = dictionary.values().clone();
            let positions = if values.is_empty() {
                vec![None; array.len()]
            } else {
                let keys = dictionary.normalized_keys().into_iter().enumerate();
                keys.map(|(row, key)| array.is_valid(row).then_some(key)).collect()
            };
            return Some(Self { values, positions });
        }
        downcast_run_array! {
            array => {
                let mut positions = Vec::with_capacity(array.len());
                if !array.is_empty() {
                    let runs = array.get_start_physical_index()..;
                    for (run, end) in runs.zip(array.run_ends().sliced_values()) {
                        positions.resize(end as usize, Some(run));
                    }
                }
                Some(Self { values: array.values().clone(), positions })
            },
            _ => None
        }
    }
}
