//! Converts a [`BatchStream`] to an Arrow C stream, and back.
//!
//! Arrow's own stream wrappers would reduce an error to text, and let a panic escape.

use std::ffi::{CStr, CString, c_char, c_int};
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::{RecordBatch, make_array};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Schema, SchemaRef};

use super::arrow_types::{ArrowArray, ArrowArrayStream, ArrowSchema};
use super::batch_export::export_batch;
use super::batch_import::flat_columns;
use super::guard::{Poison, drop_guarded, guard};
use super::message::{Origin, blame};
use crate::field_json::FieldJson;
use crate::stream::batch_of;
use crate::{BatchStream, Error, ErrorKind, Result};

// Arrow's `FFI_` types are the same C structs, so pointers to them are cast freely below.
const _: () = assert!(size_of::<ArrowArray>() == size_of::<FFI_ArrowArray>());
const _: () = assert!(size_of::<ArrowSchema>() == size_of::<FFI_ArrowSchema>());

/// The specification asks for an `errno` value. The error itself is in `get_last_error`.
const EIO: c_int = 5;

struct Exported {
    stream: BatchStream,
    poison: Poison,
    /// Writes an error as the text of `get_last_error`.
    describe: fn(&Error) -> String,
    last_error: Option<(Error, CString)>,
}

/// Exports a stream for the other side of the ABI, which gets each error as JSON.
pub(super) fn export_stream(stream: BatchStream) -> ArrowArrayStream {
    export(stream, |error| serde_json::to_string(error).unwrap_or_default())
}

/// Exports a stream for any Arrow library, which gets each error as its message.
pub fn export_for_arrow(stream: BatchStream) -> ArrowArrayStream {
    export(stream, |error| error.to_string().replace('\0', "\\0"))
}

/// The error with which a stream from [`export_for_arrow`] has failed. `None` for any other stream.
///
/// # Safety
/// `raw` is a valid or released stream, with no call running.
pub unsafe fn error_of_stream(raw: &ArrowArrayStream) -> Option<Error> {
    let is_ours = raw.release.is_some_and(|own| std::ptr::fn_addr_eq(own, RELEASE));
    // SAFETY: only `export` uses that function.
    let exported = is_ours.then(|| unsafe { &*raw.private_data.cast::<Exported>() })?;
    exported.last_error.as_ref().map(|(error, _)| error.clone())
}

/// Takes a stream of any Arrow library, and validates all that it yields.
///
/// # Safety
/// `raw` is valid or released, is owned by no one else, and may move to another thread.
pub unsafe fn import_from_arrow(raw: ArrowArrayStream) -> Result<BatchStream> {
    let stream = ForeignStream { raw, origin: None, checks_values: true };
    stream.import()?.ok_or_else(|| Error::invalid_input("the stream has been released"))
}

/// Takes a struct array of any Arrow library as a batch, and validates it.
///
/// # Safety
/// `array` has the type that `schema` describes.
pub unsafe fn import_batch(array: FFI_ArrowArray, schema: &FFI_ArrowSchema) -> Result<RecordBatch> {
    let schema = refusing_malformed("schema", || Ok(Arc::new(Schema::try_from(schema)?)))?;
    // SAFETY: by this function's contract.
    unsafe { batch_from(array, &schema, true) }
}

/// A static, because one function may otherwise have several addresses.
static RELEASE: unsafe extern "C" fn(*mut ArrowArrayStream) = release;

fn export(stream: BatchStream, describe: fn(&Error) -> String) -> ArrowArrayStream {
    let exported = Exported { stream, poison: Poison::default(), describe, last_error: None };
    ArrowArrayStream {
        get_schema: Some(get_schema),
        get_next: Some(get_next),
        get_last_error: Some(get_last_error),
        release: Some(RELEASE),
        private_data: Box::into_raw(Box::new(exported)).cast(),
    }
}

/// # Safety
/// `raw` is from [`export`] and has no other call running, and `out` is valid for a write.
unsafe fn produce<T>(
    raw: *mut ArrowArrayStream,
    out: *mut T,
    make: impl FnOnce(&mut BatchStream) -> Result<T>,
) -> c_int {
    // SAFETY: by this function's contract.
    let exported = unsafe { &mut *(*raw).private_data.cast::<Exported>() };
    // A `BatchStream` ends after its error, which must not look like a full result.
    if exported.last_error.is_some() {
        return EIO;
    }
    match exported.poison.run("a stream", || make(&mut exported.stream)) {
        Ok(made) => {
            // SAFETY: by this function's contract. `out` may be uninitialized, so it is not dropped.
            unsafe { out.write(made) };
            0
        }
        Err(error) => {
            let text = CString::new((exported.describe)(&error)).unwrap_or_default();
            exported.last_error = Some((error, text));
            EIO
        }
    }
}

unsafe extern "C" fn get_schema(raw: *mut ArrowArrayStream, out: *mut ArrowSchema) -> c_int {
    let schema = |stream: &mut BatchStream| FieldJson::of_schema(stream.schema())?.to_ffi();
    // SAFETY: the consumer keeps the contract of the C Stream Interface.
    unsafe { produce(raw, out.cast::<FFI_ArrowSchema>(), schema) }
}

unsafe extern "C" fn get_next(raw: *mut ArrowArrayStream, out: *mut ArrowArray) -> c_int {
    // The consumer's safety depends on this: a `BatchStream` yields only its schema's types.
    let next = |stream: &mut BatchStream| {
        Ok(match stream.next().transpose()? {
            Some(batch) => export_batch(batch),
            None => FFI_ArrowArray::empty(),
        })
    };
    // SAFETY: the consumer keeps the contract of the C Stream Interface.
    unsafe { produce(raw, out.cast::<FFI_ArrowArray>(), next) }
}

unsafe extern "C" fn get_last_error(raw: *mut ArrowArrayStream) -> *const c_char {
    // SAFETY: `raw` is from `export` and is not released.
    let exported = unsafe { &*(*raw).private_data.cast::<Exported>() };
    exported.last_error.as_ref().map_or(std::ptr::null(), |(_, text)| text.as_ptr())
}

unsafe extern "C" fn release(raw: *mut ArrowArrayStream) {
    // SAFETY: `raw` is from `export`; zeroing it marks it released, so this runs once.
    drop_guarded(unsafe {
        Box::from_raw(std::mem::take(&mut *raw).private_data.cast::<Exported>())
    });
}

/// An Arrow C stream that came from across the ABI. It may be absent (all zeros).
pub(super) struct ForeignStream {
    raw: ArrowArrayStream,
    origin: Origin,
    /// Whether to validate every offset, key and character, and not only the buffers' sizes.
    pub(super) checks_values: bool,
}

// SAFETY: the ABI lets a stream move to another thread between calls.
unsafe impl Send for ForeignStream {}

impl ForeignStream {
    /// # Safety
    /// `raw` is zeroed or valid, and is owned by no one else.
    pub(super) unsafe fn new(raw: ArrowArrayStream, origin: Origin) -> Self {
        Self { raw, origin, checks_values: false }
    }

    pub(super) fn import(mut self) -> Result<Option<BatchStream>> {
        if self.raw.release.is_none() {
            return Ok(None);
        }
        let schema = self.schema()?;
        let declared = schema.clone();
        let batches = std::iter::from_fn(move || {
            self.next_batch(&declared).map_err(|error| blame(error, &self.origin)).transpose()
        });
        Ok(Some(BatchStream::new(schema, batches)))
    }

    fn schema(&mut self) -> Result<SchemaRef> {
        let get_schema = self.raw.get_schema.ok_or_else(|| missing_slot("get_schema"))?;
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: `self` owns the stream, and `schema` is a writable `ArrowSchema`.
        let status = unsafe { get_schema(&mut self.raw, (&raw mut schema).cast()) };
        self.check(status)?;
        refusing_malformed("schema", || Ok(Arc::new(Schema::try_from(&schema)?)))
    }

    fn next_batch(&mut self, schema: &SchemaRef) -> Result<Option<RecordBatch>> {
        let get_next = self.raw.get_next.ok_or_else(|| missing_slot("get_next"))?;
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: `self` owns the stream, and `array` is a writable `ArrowArray`.
        let status = unsafe { get_next(&mut self.raw, (&raw mut array).cast()) };
        self.check(status)?;
        if array.is_released() {
            return Ok(None);
        }
        // SAFETY: a stream's arrays have its schema's type.
        unsafe { batch_from(array, schema, self.checks_values) }.map(Some)
    }

    fn check(&mut self, status: c_int) -> Result<()> {
        if status == 0 {
            return Ok(());
        }
        // SAFETY: the last call failed, so this gives null or a C string that lasts until the next.
        let text = self.raw.get_last_error.and_then(|get| unsafe {
            let text = get(&mut self.raw);
            (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned())
        });
        let text = text.unwrap_or_else(|| std::io::Error::from_raw_os_error(status).to_string());
        let structured = serde_json::from_str::<Error>(&text).ok();
        let structured = structured.filter(|error| !error.message().is_empty());
        Err(structured.unwrap_or_else(|| Error::new(ErrorKind::Io, text)))
    }
}

impl Drop for ForeignStream {
    fn drop(&mut self) {
        if let Some(release) = self.raw.release {
            // SAFETY: `self` owns the stream, so this is its one release.
            unsafe { release(&mut self.raw) }
        }
    }
}

/// # Safety
/// `array` is a struct array with the columns of `schema`.
unsafe fn batch_from(
    array: FFI_ArrowArray,
    schema: &SchemaRef,
    checks_values: bool,
) -> Result<RecordBatch> {
    refusing_malformed("batch", || {
        let (found, declared) = (array.num_children(), schema.fields().len());
        if found != declared {
            return Err(Error::invalid_data(format!("it has {found} columns, not {declared}")));
        }
        let array = Arc::new(array);
        // SAFETY: by this function's contract.
        if !checks_values && let Some(columns) = unsafe { flat_columns(&array, schema.fields()) } {
            return batch_of(schema, columns, array.len());
        }
        let array = Arc::into_inner(array).ok_or_else(|| Error::internal("a batch is shared"))?;
        let row_type = DataType::Struct(schema.fields().clone());
        // SAFETY: by this function's contract. This also realigns the buffers.
        let data = unsafe { from_ffi_and_data_type(array, row_type) }?;
        let data = if needs_rebasing(&data) { rebase(data)? } else { data };
        if checks_values { data.validate_full() } else { data.validate() }?;
        if data.null_count() > 0 {
            return Err(Error::invalid_data("a whole row is NULL, which only a value can be"));
        }
        let (_, rows, .., columns) = data.into_parts();
        let columns = columns.into_iter().map(make_array);
        let columns =
            columns.map(|column| if column.len() == rows { column } else { column.slice(0, rows) });
        batch_of(schema, columns.collect(), rows)
    })
}

fn missing_slot(name: &str) -> Error {
    Error::internal(format!("a stream has no {name}"))
}

/// Turns a panic into an error, because Arrow's importer panics on malformed input.
fn refusing_malformed<T>(what: &str, import: impl FnOnce() -> Result<T>) -> Result<T> {
    guard("Arrow's importer", import)
        .map_err(|error| Error::invalid_data(format!("malformed {what}: {}", error.message())))
}

/// Arrow's Rust arrays mishandle two things that the C interface allows: an offset on a struct
/// that has a struct inside, and an empty slice whose first offset is not zero.
fn needs_rebasing(data: &ArrayData) -> bool {
    data.is_empty()
        || (data.offset() != 0 && children_follow_offset(data.data_type()).is_some())
        || data.child_data().iter().any(needs_rebasing)
}

/// For types whose offset applies to their children: how many child rows one row has.
fn children_follow_offset(data_type: &DataType) -> Option<usize> {
    match data_type {
        DataType::Struct(_) => Some(1),
        DataType::FixedSizeList(_, size) => usize::try_from(*size).ok(),
        _ => None,
    }
}

/// Fixes what [`needs_rebasing`] finds: moves struct offsets down to the leaf arrays, and replaces
/// empty arrays. No value is copied.
fn rebase(data: ArrayData) -> Result<ArrayData> {
    if data.is_empty() {
        return Ok(ArrayData::new_empty(data.data_type()));
    }
    let (rows, offset) = (data.len(), data.offset());
    let per_row = children_follow_offset(data.data_type());
    let children = data.child_data().iter().map(|child| {
        rebase(match per_row {
            Some(per_row) => window(child, offset * per_row, rows * per_row)?,
            None => child.clone(),
        })
    });
    let children = children.collect::<Result<Vec<_>>>()?;
    let offset = if per_row.is_some() { 0 } else { offset };
    // SAFETY: the array shows the same values as before, through the same buffers.
    Ok(unsafe { data.into_builder().offset(offset).child_data(children).build_unchecked() })
}

/// Like `ArrayData::slice`, but it leaves the children of a struct alone, as the C interface does.
fn window(data: &ArrayData, start: usize, rows: usize) -> Result<ArrayData> {
    if start + rows > data.len() {
        return Err(Error::invalid_data("a child array is shorter than its parent"));
    }
    let nulls = data.nulls().map(|nulls| nulls.slice(start, rows));
    let builder = data.clone().into_builder().offset(data.offset() + start).len(rows).nulls(nulls);
    // SAFETY: the rows lie within those of `data`, as checked above.
    Ok(unsafe { builder.build_unchecked() })
}
