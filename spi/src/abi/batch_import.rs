//! Imports the usual batch several times faster than Arrow's importer, and with the same checks.
//!
//! Anything unusual or malformed is left to Arrow's, which realigns it or says what is wrong.

use std::ptr::NonNull;
use std::sync::Arc;

use arrow_array::ffi::FFI_ArrowArray;
use arrow_array::types::{
    BinaryType, BinaryViewType, ByteArrayType, ByteViewType, StringViewType, Utf8Type,
};
use arrow_array::{
    ArrayRef, BooleanArray, GenericByteArray, GenericByteViewArray, PrimitiveArray,
    downcast_primitive,
};
use arrow_buffer::{
    ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer,
};
use arrow_schema::{DataType, Fields};

use super::arrow_types::ArrowArray;

/// The columns of `batch`, if it has rows, and they hold no other arrays and have no offsets. With
/// `None`, no clone of `batch` is left.
///
/// # Safety
/// `batch` is a struct array with these `fields`.
pub(super) unsafe fn flat_columns(
    batch: &Arc<FFI_ArrowArray>,
    fields: &Fields,
) -> Option<Vec<ArrayRef>> {
    // SAFETY: the two types are the same C struct.
    let root = unsafe { &*Arc::as_ptr(batch).cast::<ArrowArray>() };
    let rows = usize::try_from(root.length).ok().filter(|rows| *rows > 0)?;
    if !is_plain(root) || root.null_count != 0 || root.n_buffers != 1 || root.children.is_null() {
        return None;
    }
    let mut columns = Vec::with_capacity(fields.len());
    for (index, field) in fields.iter().enumerate() {
        // SAFETY: by this function's contract there is a child for each field.
        let child = unsafe { (*root.children.add(index)).as_ref() }?;
        if !is_plain(child) || child.length != root.length || child.n_children != 0 {
            return None;
        }
        // SAFETY: an array has as many buffers as it says, and their list is not null.
        let buffers =
            unsafe { std::slice::from_raw_parts(child.buffers, child.n_buffers.try_into().ok()?) };
        columns.push(Column { batch, buffers, rows }.import(field.data_type(), child.null_count)?);
    }
    Some(columns)
}

fn is_plain(array: &ArrowArray) -> bool {
    array.offset == 0 && array.dictionary.is_null() && !array.buffers.is_null()
}

/// A child of `batch`. It is made only of a valid array, and imported only as that array's type.
struct Column<'a> {
    batch: &'a Arc<FFI_ArrowArray>,
    buffers: &'a [*const ()],
    rows: usize,
}

impl Column<'_> {
    fn import(&self, data_type: &DataType, null_count: i64) -> Option<ArrayRef> {
        let nulls = match usize::try_from(null_count).ok().filter(|count| *count <= self.rows)? {
            0 => None,
            // SAFETY: the count is the producer's, which Arrow's importer trusts too.
            count => Some(unsafe { NullBuffer::new_unchecked(self.bits(0)?, count) }),
        };
        macro_rules! primitive {
            ($type:ty) => {{
                let array = PrimitiveArray::<$type>::new(self.values(1, self.rows)?, nulls);
                Some(Arc::new(array.with_data_type(data_type.clone())))
            }};
        }
        match (data_type, self.buffers.len()) {
            (DataType::Boolean, 2) => Some(Arc::new(BooleanArray::new(self.bits(1)?, nulls))),
            (DataType::Utf8, 3) => self.bytes::<Utf8Type>(nulls),
            (DataType::Binary, 3) => self.bytes::<BinaryType>(nulls),
            (DataType::Utf8View, 3..) => self.views::<StringViewType>(nulls),
            (DataType::BinaryView, 3..) => self.views::<BinaryViewType>(nulls),
            (_, 2) => downcast_primitive! { data_type => (primitive), _ => None },
            _ => None,
        }
    }

    fn bytes<T: ByteArrayType<Offset = i32>>(&self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let offsets = self.values::<i32>(1, self.rows + 1)?;
        let (first, last) = (offsets[0], offsets[self.rows]);
        let data = self.buffer(2, (0..=last).contains(&first).then_some(last as usize)?, 1)?;
        // SAFETY: the producer vouches for the other offsets and for the text.
        let array = unsafe {
            GenericByteArray::<T>::new_unchecked(OffsetBuffer::new_unchecked(offsets), data, nulls)
        };
        Some(Arc::new(array))
    }

    fn views<T: ByteViewType>(&self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let (views, last) = (self.values(1, self.rows)?, self.buffers.len() - 1);
        let sizes = self.buffers[last].cast::<i64>();
        let data = (2..last).map(|index| {
            // SAFETY: the last buffer has the size of each data buffer.
            let size =
                (!sizes.is_null()).then(|| unsafe { sizes.add(index - 2).read_unaligned() })?;
            self.buffer(index, size.try_into().ok()?, 1)
        });
        let data = data.collect::<Option<Vec<_>>>()?;
        // SAFETY: the producer vouches for the views and for the text.
        Some(Arc::new(unsafe { GenericByteViewArray::<T>::new_unchecked(views, data, nulls) }))
    }

    fn bits(&self, index: usize) -> Option<BooleanBuffer> {
        Some(BooleanBuffer::new(self.buffer(index, self.rows.div_ceil(8), 1)?, 0, self.rows))
    }

    fn values<T: ArrowNativeType>(&self, index: usize, count: usize) -> Option<ScalarBuffer<T>> {
        Some(self.buffer(index, count.checked_mul(size_of::<T>())?, align_of::<T>())?.into())
    }

    fn buffer(&self, index: usize, bytes: usize, alignment: usize) -> Option<Buffer> {
        let start = NonNull::new(self.buffers.get(index)?.cast_mut().cast::<u8>())?;
        let is_usable =
            start.addr().get().is_multiple_of(alignment) && isize::try_from(bytes).is_ok();
        // SAFETY: each caller asks for the size that the array's type gives this buffer, which stays
        // until `batch` is released.
        is_usable
            .then(|| unsafe { Buffer::from_custom_allocation(start, bytes, self.batch.clone()) })
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::{Array, RecordBatch, StructArray};

    use super::*;
    use crate::abi::batch_export::tests::flat_batches;

    /// Imports what Arrow exports, after `change` to each column.
    fn imported(batch: &RecordBatch, change: impl Fn(&mut ArrowArray)) -> Option<Vec<ArrayRef>> {
        let array = Arc::new(FFI_ArrowArray::new(&StructArray::from(batch.clone()).to_data()));
        // SAFETY: the array has the batch's columns, and no change makes a buffer look larger.
        let columns = unsafe {
            let children = (*Arc::as_ptr(&array).cast::<ArrowArray>()).children;
            (0..batch.num_columns()).for_each(|index| change(&mut **children.add(index)));
            flat_columns(&array, batch.schema_ref().fields())
        };
        assert_eq!(Arc::strong_count(&array) > 1, columns.is_some());
        columns
    }

    #[test]
    fn what_arrow_exports_is_read_unless_it_is_empty_or_has_an_offset() {
        for batch in flat_batches() {
            for column in 0..batch.num_columns() {
                let batch = batch.project(&[column]).unwrap();
                let is_usual = batch.num_rows() > 0 && batch.column(0).to_data().offset() == 0;
                assert_eq!(imported(&batch, |_| ()), is_usual.then(|| batch.columns().to_vec()));
            }
        }
    }

    #[test]
    fn an_unusual_or_malformed_column_is_left_to_arrow() {
        let batch = &flat_batches()[2];
        assert!(imported(batch, |_| ()).is_some());
        let changes: [fn(&mut ArrowArray); 7] = [
            |column| column.length -= 1,
            |column| column.null_count = -1,
            |column| column.null_count = column.length + 1,
            |column| column.n_buffers = 1,
            |column| column.n_buffers = -1,
            // SAFETY: each column has two buffers or more.
            |column| unsafe { *column.buffers.add(1) = std::ptr::null() },
            // SAFETY: as above, and the first column is refused before any buffer is read.
            |column| unsafe { *column.buffers.add(1) = (*column.buffers.add(1)).byte_add(1) },
        ];
        for change in changes {
            assert_eq!(imported(batch, change), None);
        }
    }
}
