//! Arrow streams as Python objects, through the Arrow PyCapsule Interface.

use std::ffi::CStr;
use std::sync::{Arc, Mutex};

use mortise_binding::Query;
use mortise_spi::arrow_array::ffi::FFI_ArrowSchema;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::internal::{ArrowArrayStream, export_for_arrow, import_from_arrow};
use mortise_spi::{BatchStream, Error, Result};
use mortise_sync::lock;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::error::raise;
use crate::interrupt::{Interruptible, interrupts_raise};

const STREAM: &CStr = c"arrow_array_stream";

/// Releases a stream that no consumer has taken out of its capsule.
#[repr(transparent)]
struct Unclaimed(ArrowArrayStream);

// SAFETY: it is one of our own streams, which may move between threads.
unsafe impl Send for Unclaimed {}

impl Drop for Unclaimed {
    fn drop(&mut self) {
        if let Some(release) = self.0.release {
            // SAFETY: a stream that has its `release` is still ours.
            unsafe { release(&mut self.0) }
        }
    }
}

/// Takes the stream of any object that has `__arrow_c_stream__`.
pub(crate) fn take_stream(rows: &Bound<'_, PyAny>) -> PyResult<BatchStream> {
    let Some(export) = rows.getattr_opt("__arrow_c_stream__")? else {
        let found = rows.get_type().name()?;
        return Err(PyTypeError::new_err(format!(
            "{found} is no Arrow stream: it lacks __arrow_c_stream__"
        )));
    };
    let capsule = export.call0()?.cast_into::<PyCapsule>()?;
    let raw = capsule.pointer_checked(Some(STREAM))?.cast::<ArrowArrayStream>();
    // SAFETY: a capsule of this name holds a stream, which its consumer moves out.
    let raw = Unclaimed(std::mem::take(unsafe { &mut *raw.as_ptr() }));
    let import = move || {
        let mut raw = raw;
        // SAFETY: the stream is valid, and now has no other owner.
        unsafe { import_from_arrow(std::mem::take(&mut raw.0)) }
    };
    // The producer may have threads that need the GIL.
    rows.py().detach(import).map_err(|error| raise(rows.py(), error))
}

pub(crate) fn schema_capsule<'py>(
    py: Python<'py>,
    schema: &SchemaRef,
) -> PyResult<Bound<'py, PyCapsule>> {
    let exported =
        FFI_ArrowSchema::try_from(schema.as_ref()).map_err(|it| raise(py, Error::from(it)))?;
    PyCapsule::new_with_value(py, exported, c"arrow_schema")
}

/// Rows that can be read once, by a consumer of Arrow streams or one batch at a time.
#[pyclass(frozen, module = "mortise._native")]
pub(crate) struct Rows {
    schema: SchemaRef,
    unread: Arc<Mutex<Option<BatchStream>>>,
}

impl Rows {
    pub(crate) fn new(batches: BatchStream) -> Self {
        Self { schema: batches.schema().clone(), unread: Arc::new(Mutex::new(Some(batches))) }
    }

    /// Ctrl-C cancels `query` from the first batch that is asked for until the last.
    pub(crate) fn of_query(
        py: Python<'_>,
        query: Query,
        mut batches: BatchStream,
    ) -> PyResult<Self> {
        let (schema, is_wanted, mut watched) =
            (batches.schema().clone(), interrupts_raise(py)?, None);
        let next = move || {
            if is_wanted {
                watched.get_or_insert_with(|| Interruptible::new(&query));
            }
            batches.next()
        };
        Ok(Self::new(BatchStream::new(schema, std::iter::from_fn(next))))
    }
}

fn read_before() -> Error {
    Error::invalid_input("these rows have been read already: run the statement again")
}

#[pymethods]
impl Rows {
    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        schema_capsule(py, &self.schema)
    }

    /// Some consumers ask for a stream only to see its schema, so the rows go to the first that reads.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The interface lets a producer ignore this, and the consumer then casts.
        drop(requested_schema);
        let (unread, schema) = (self.unread.clone(), self.schema.clone());
        let claim = move || {
            let refusal = || BatchStream::new(schema, [Result::Err(read_before())]);
            lock(&unread).take().unwrap_or_else(refusal)
        };
        let batches = BatchStream::new(self.schema.clone(), std::iter::once_with(claim).flatten());
        PyCapsule::new_with_value(py, Unclaimed(export_for_arrow(batches)), STREAM)
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    /// The next batch, as rows of their own.
    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Self>> {
        let next =
            py.detach(|| lock(&self.unread).as_mut().ok_or_else(read_before)?.next().transpose());
        Ok(next.map_err(|error| raise(py, error))?.map(|batch| Self::new(batch.into())))
    }
}
