use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, downcast_dictionary_array, downcast_run_array};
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
    /// The values, which may include some that no row uses.
    pub values: ArrayRef,
    locate: Box<dyn Fn(usize) -> Option<usize>>,
}

impl Indirect {
    /// `None` if the array is of another type. The cost does not grow with the array, which may be
    /// the items of a huge batch behind a small slice.
    pub fn of(array: &dyn Array) -> Option<Self> {
        match array.data_type() {
            DataType::Dictionary(..) => downcast_dictionary_array! {
                array => {
                    let (values, array) = (array.values().clone(), array.clone());
                    Some(Self { values, locate: Box::new(move |row| array.key(row)) })
                },
                _ => None
            },
            _ => downcast_run_array! {
                array => {
                    let (values, ends) = (array.values().clone(), array.run_ends().clone());
                    let locate = Box::new(move |row| Some(ends.get_physical_index(row)));
                    Some(Self { values, locate })
                },
                _ => None
            },
        }
    }

    /// A row's place in `values`, or `None` for a NULL key.
    #[inline]
    pub fn position(&self, row: usize) -> Option<usize> {
        (self.locate)(row)
    }
}
