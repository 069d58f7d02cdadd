//! Exports a batch as a struct array of the C Data Interface.
//!
//! Arrow's exporter makes about ten allocations for each column. Here the columns that hold no other
//! arrays share a few.

use std::ptr::{null, null_mut};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi::FFI_ArrowArray;
use arrow_array::types::{ByteArrayType, ByteViewType};
use arrow_array::{Array, ArrayRef, RecordBatch, downcast_primitive_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;

use super::arrow_types::ArrowArray;
use super::guard::drop_guarded;

/// What the arrays of one batch point into. A consumer may move a column out and release it last, so
/// each array holds a count of this.
#[derive(Default)]
struct Owner {
    columns: Vec<ArrayRef>,
    children: Vec<ArrowArray>,
    child_addresses: Vec<*mut ArrowArray>,
    /// The buffers of the struct and of each flat column, one after another.
    buffers: Vec<*const ()>,
    /// For each column of views, the sizes of its data buffers.
    sizes: Vec<Vec<i64>>,
}

// SAFETY: its pointers lead only to what it owns, and once it is shared it is only dropped.
unsafe impl Send for Owner {}
// SAFETY: as above.
unsafe impl Sync for Owner {}

pub(super) fn export_batch(batch: RecordBatch) -> FFI_ArrowArray {
    let (_, columns, rows) = batch.into_parts();
    let mut owner = Owner::default();
    owner.buffers.reserve(1 + 4 * columns.len());
    owner.buffers.push(null());
    // Arrow's own arrays are made first, because they are released if a later one panics.
    let layouts: Vec<Result<usize, FFI_ArrowArray>> = (columns.iter())
        .map(|column| {
            let before = owner.buffers.len();
            owner.add_buffers(&**column).map(|()| owner.buffers.len() - before).ok_or_else(|| {
                owner.buffers.truncate(before);
                FFI_ArrowArray::new(&column.to_data())
            })
        })
        .collect();
    owner.columns = columns;

    let mut shared = Arc::new(owner);
    let owner = Arc::get_mut(&mut shared).expect("it was just made");
    let buffers = owner.buffers.as_mut_ptr();
    let mut next_buffer = 1;
    let child = |(column, layout): (&ArrayRef, Result<usize, FFI_ArrowArray>)| match layout {
        Ok(count) => {
            next_buffer += count;
            let own = array(rows, buffers.wrapping_add(next_buffer - count), count);
            ArrowArray { null_count: column.null_count() as i64, ..own }
        }
        // SAFETY: the two types are the same C struct, and this moves the array.
        Err(exported) => unsafe { std::mem::transmute::<FFI_ArrowArray, ArrowArray>(exported) },
    };
    owner.children = owner.columns.iter().zip(layouts).map(child).collect();
    let (first, count) = (owner.children.as_mut_ptr(), owner.children.len());
    owner.child_addresses = (0..count).map(|index| first.wrapping_add(index)).collect();
    let children = owner.child_addresses.as_mut_ptr();

    let adopt = |array: &mut ArrowArray| {
        array.private_data = Arc::into_raw(shared.clone()).cast_mut().cast();
        array.release = Some(release);
    };
    // SAFETY: these are the children, which `shared` keeps in place and nothing else refers to.
    let made = unsafe { std::slice::from_raw_parts_mut(first, count) };
    made.iter_mut().filter(|child| child.release.is_none()).for_each(adopt);
    let mut root = ArrowArray { n_children: count as i64, children, ..array(rows, buffers, 1) };
    adopt(&mut root);
    // SAFETY: the two types are the same C struct.
    unsafe { std::mem::transmute::<ArrowArray, FFI_ArrowArray>(root) }
}

fn array(rows: usize, buffers: *mut *const (), buffer_count: usize) -> ArrowArray {
    ArrowArray {
        length: rows as i64,
        null_count: 0,
        offset: 0,
        n_buffers: buffer_count as i64,
        n_children: 0,
        buffers,
        children: null_mut(),
        dictionary: null_mut(),
        release: None,
        private_data: null_mut(),
    }
}

unsafe extern "C" fn release(array: *mut ArrowArray) {
    // SAFETY: the array is from `export_batch` and is released once. It and its children may lie in
    // the owner's memory, so the owner is dropped last. A child that was moved out has no `release`.
    unsafe {
        for index in 0..(*array).n_children as usize {
            let child = *(*array).children.add(index);
            if let Some(release) = (*child).release {
                release(child);
            }
        }
        (*array).release = None;
        drop_guarded(Arc::from_raw((*array).private_data.cast::<Owner>()));
    }
}

impl Owner {
    /// `None` if the column is not flat, or has a bitmap that starts within a byte.
    fn add_buffers(&mut self, column: &dyn Array) -> Option<()> {
        let nulls = column.nulls().filter(|nulls| nulls.null_count() > 0);
        self.buffers.push(nulls.map_or(Some(null()), |nulls| first_byte(nulls.inner()))?);
        downcast_primitive_array! {
            column => self.buffers.push(column.values().as_ptr().cast()),
            DataType::Boolean => self.buffers.push(first_byte(column.as_boolean_opt()?.values())?),
            DataType::Utf8 => self.add_bytes(column.as_string_opt::<i32>()?),
            DataType::Binary => self.add_bytes(column.as_binary_opt::<i32>()?),
            DataType::Utf8View => self.add_views(column.as_string_view_opt()?),
            DataType::BinaryView => self.add_views(column.as_binary_view_opt()?),
            _ => return None,
        }
        Some(())
    }

    fn add_bytes<T: ByteArrayType>(&mut self, column: &arrow_array::GenericByteArray<T>) {
        self.buffers
            .extend([column.value_offsets().as_ptr().cast(), column.values().as_ptr().cast()]);
    }

    fn add_views<T: ByteViewType>(&mut self, column: &arrow_array::GenericByteViewArray<T>) {
        let sizes: Vec<i64> = column.data_buffers().iter().map(|data| data.len() as i64).collect();
        self.buffers.push(column.views().as_ptr().cast());
        self.buffers.extend(column.data_buffers().iter().map(|data| data.as_ptr().cast()));
        self.buffers.push(sizes.as_ptr().cast());
        self.sizes.push(sizes);
    }
}

fn first_byte(bits: &BooleanBuffer) -> Option<*const ()> {
    bits.offset().is_multiple_of(8).then(|| bits.values()[bits.offset() / 8..].as_ptr().cast())
}

#[cfg(test)]
pub(super) mod tests {
    use arrow_array::ffi::from_ffi_and_data_type;
    use arrow_array::types::Int32Type;
    use arrow_array::*;

    use super::*;

    /// Every flat type that has its own code, with NULLs, and slices that start anywhere in a byte.
    pub(in crate::abi) fn flat_batches() -> Vec<RecordBatch> {
        let numbers = || (0..40_i32).map(|n| (n % 7 != 3).then_some(n));
        let texts = || numbers().map(|n| n.map(|n| "é".repeat(n as usize)));
        let wide = Decimal128Array::from_iter(numbers().map(|n| n.map(i128::from)));
        let times = TimestampSecondArray::from_iter_values(0..40).with_timezone("+02:00");
        let columns: [ArrayRef; 8] = [
            Arc::new(Int32Array::from_iter(numbers())),
            Arc::new(wide.with_precision_and_scale(9, 2).unwrap()),
            Arc::new(times),
            Arc::new(BooleanArray::from_iter(numbers().map(|n| n.map(|n| n % 3 == 0)))),
            Arc::new(StringArray::from_iter(texts())),
            Arc::new(BinaryArray::from_iter(texts())),
            Arc::new(StringViewArray::from_iter(texts())),
            Arc::new(BinaryViewArray::from_iter(numbers().map(|n| n.map(i32::to_le_bytes)))),
        ];
        let batch = RecordBatch::try_from_iter(columns.map(|column| ("c", column))).unwrap();
        (0..=17).flat_map(|start| [0, 1, 23].map(|rows| batch.slice(start, rows))).collect()
    }

    fn read_by_arrow(array: FFI_ArrowArray, data_type: &DataType) -> ArrayRef {
        // SAFETY: the callers give the array's type.
        let data = unsafe { from_ffi_and_data_type(array, data_type.clone()) }.unwrap();
        data.validate_full().unwrap();
        make_array(data)
    }

    #[test]
    fn arrow_reads_what_is_exported() {
        for batch in flat_batches().into_iter().filter(|batch| batch.num_rows() > 0) {
            let lists = (0..batch.num_rows() as i32).map(|n| Some([Some(n)]));
            let mut columns = batch.columns().to_vec();
            columns.insert(2, Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists)));
            let batch = RecordBatch::try_from_iter(columns.into_iter().map(|c| ("c", c))).unwrap();
            let expected = StructArray::from(batch.clone());
            assert_eq!(
                read_by_arrow(export_batch(batch), expected.data_type()).as_struct(),
                &expected
            );
        }
    }

    #[test]
    fn a_column_that_is_moved_out_outlives_its_batch() {
        let column: ArrayRef = Arc::new(StringViewArray::from(vec!["longer than a view holds"]));
        let batch = RecordBatch::try_from_iter([("a", column.clone()), ("b", column.clone())]);
        let root = export_batch(batch.unwrap());
        // SAFETY: this moves the second child as the C Data Interface allows.
        let moved = unsafe {
            let children = (*(&raw const root).cast::<ArrowArray>()).children;
            FFI_ArrowArray::from_raw((*children.add(1)).cast())
        };
        drop(root);
        let read = read_by_arrow(moved, column.data_type());
        assert_eq!((&read, Arc::strong_count(&column)), (&column, 3));
        drop(read);
        assert_eq!(Arc::strong_count(&column), 1);
    }
}
