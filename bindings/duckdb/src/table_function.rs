//! Serves safe Rust functions as DuckDB's table functions.

use std::sync::{Arc, Mutex};

use libduckdb_sys as duckdb;
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::{RecordBatch, StringArray};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{BatchStream, Error, Result};
use mortise_sync::lock;

use crate::api::{Connection, attempt, c_name, hand_over, reported, succeeded};
use crate::open::Extension;
use crate::to_vector::to_vector;
use crate::types::LogicalType;

/// Gives the next part of the rows to whichever thread asks, or `None` when all are taken.
pub(crate) type Parts = Box<dyn Fn() -> Result<Option<BatchStream>> + Send + Sync>;

/// Gets the places of the columns to return, and starts one execution.
pub(crate) type Start = Box<dyn Fn(&[usize]) -> Result<Parts> + Send + Sync>;

/// A call of a table function, which may be executed many times.
pub(crate) struct Bound {
    /// Each is a result of `for_duckdb`.
    pub(crate) columns: Vec<Field>,
    pub(crate) estimated_rows: Option<u64>,
    pub(crate) start: Start,
}

/// Gets the call's arguments, which are text or NULL.
pub(crate) type Bind = fn(&Arc<Extension>, &[Option<String>]) -> Result<Bound>;

struct Execution {
    parts: Parts,
    /// For each vector that DuckDB wants, its column. `None` is a row id, which it does not read.
    outputs: Vec<Option<Field>>,
}

/// What one of DuckDB's threads is reading.
#[derive(Default)]
struct Reader {
    part: Option<BatchStream>,
    rest: Option<RecordBatch>,
}

impl Reader {
    fn next(&mut self, parts: &Parts, most: usize) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(rest) = self.rest.take().filter(|rest| rest.num_rows() > 0) {
                let rows = most.min(rest.num_rows());
                self.rest = Some(rest.slice(rows, rest.num_rows() - rows));
                return Ok(Some(rest.slice(0, rows)));
            }
            self.rest = self.part.as_mut().and_then(Iterator::next).transpose()?;
            if self.rest.is_none() {
                self.part = parts()?;
                if self.part.is_none() {
                    return Ok(None);
                }
            }
        }
    }
}

pub(crate) fn register(
    connection: &Connection,
    extension: &Arc<Extension>,
    name: &str,
    arguments: usize,
    bind: Bind,
) -> Result<()> {
    let (name, text) = (c_name(name)?, LogicalType::of(&Field::new("", DataType::Utf8, true))?);
    let (state, free) = hand_over((extension.clone(), bind));
    // SAFETY: DuckDB copies the function, and frees `state` with the last copy.
    unsafe {
        let mut function = duckdb::duckdb_create_table_function();
        duckdb::duckdb_table_function_set_name(function, name.as_ptr());
        (0..arguments).for_each(|_| duckdb::duckdb_table_function_add_parameter(function, text.0));
        duckdb::duckdb_table_function_set_extra_info(function, state, free);
        duckdb::duckdb_table_function_set_bind(function, Some(on_bind));
        duckdb::duckdb_table_function_set_init(function, Some(on_start));
        duckdb::duckdb_table_function_set_local_init(function, Some(on_thread));
        let on_rows = std::mem::transmute::<
            unsafe extern "C-unwind" fn(_, _),
            unsafe extern "C" fn(_, _),
        >(on_rows);
        duckdb::duckdb_table_function_set_function(function, Some(on_rows));
        duckdb::duckdb_table_function_supports_projection_pushdown(function, true);
        let state = duckdb::duckdb_register_table_function(connection.0, function);
        duckdb::duckdb_destroy_table_function(&mut function);
        succeeded(state, "registering a table function")
    }
}

/// # Safety
/// `info` is that of a running bind, whose argument `at` is text.
unsafe fn argument(info: duckdb::duckdb_bind_info, at: u64) -> Option<String> {
    // SAFETY: by this function's contract. The value and its text are freed once.
    unsafe {
        let mut value = duckdb::duckdb_bind_get_parameter(info, at);
        let text = (!duckdb::duckdb_is_null_value(value)).then(|| {
            duckdb::DuckDbString::from_ptr(duckdb::duckdb_get_varchar(value))
                .to_string_lossy()
                .into_owned()
        });
        duckdb::duckdb_destroy_value(&mut value);
        text
    }
}

unsafe extern "C" fn on_bind(info: duckdb::duckdb_bind_info) {
    // SAFETY: `info` is valid during the call, and its extra data is from `register`.
    unsafe {
        let work = || {
            let (extension, bind) =
                &*duckdb::duckdb_bind_get_extra_info(info).cast::<(Arc<Extension>, Bind)>();
            let arguments =
                (0..duckdb::duckdb_bind_get_parameter_count(info)).map(|at| argument(info, at));
            let bound = bind(extension, &arguments.collect::<Vec<_>>())?;
            if bound.columns.is_empty() {
                return Err(Error::unsupported("a table with no column"));
            }
            for column in &bound.columns {
                duckdb::duckdb_bind_add_result_column(
                    info,
                    c_name(column.name())?.as_ptr(),
                    LogicalType::of(column)?.0,
                );
            }
            bound
                .estimated_rows
                .inspect(|rows| duckdb::duckdb_bind_set_cardinality(info, *rows, false));
            let (bound, free) = hand_over(bound);
            duckdb::duckdb_bind_set_bind_data(info, bound, free);
            Ok(())
        };
        attempt(work, |message| duckdb::duckdb_bind_set_error(info, message));
    }
}

unsafe extern "C" fn on_start(info: duckdb::duckdb_init_info) {
    // SAFETY: `info` is valid during the call, and its bind data is from `on_bind`.
    unsafe {
        let work = || {
            let bound = &*duckdb::duckdb_init_get_bind_data(info).cast::<Bound>();
            let place = |at| duckdb::duckdb_init_get_column_index(info, at) as usize;
            let mut places: Vec<usize> =
                (0..duckdb::duckdb_init_get_column_count(info)).map(place).collect();
            let outputs = places.iter().map(|place| bound.columns.get(*place).cloned()).collect();
            places.retain(|place| *place < bound.columns.len());
            let (execution, free) =
                hand_over(Execution { parts: (bound.start)(&places)?, outputs });
            duckdb::duckdb_init_set_init_data(info, execution, free);
            // DuckDB uses no more threads than its setting allows.
            duckdb::duckdb_init_set_max_threads(info, 1024);
            Ok(())
        };
        attempt(work, |message| duckdb::duckdb_init_set_error(info, message));
    }
}

unsafe extern "C" fn on_thread(info: duckdb::duckdb_init_info) {
    let (reader, free) = hand_over(Mutex::new(Reader::default()));
    // SAFETY: `info` is valid during the call.
    unsafe { duckdb::duckdb_init_set_init_data(info, reader, free) }
}

unsafe extern "C-unwind" fn on_rows(
    info: duckdb::duckdb_function_info,
    chunk: duckdb::duckdb_data_chunk,
) {
    // SAFETY: `info` has the data of `on_start` and `on_thread`. `chunk` is new, and has a vector of
    // the bound type for each output.
    unsafe {
        let execution = &*duckdb::duckdb_function_get_init_data(info).cast::<Execution>();
        let reader = &*duckdb::duckdb_function_get_local_init_data(info).cast::<Mutex<Reader>>();
        let report = |message| duckdb::duckdb_function_set_error(info, message);
        let next = || lock(reader).next(&execution.parts, duckdb::duckdb_vector_size() as usize);
        let Some(Some(rows)) = attempt(next, report) else {
            return duckdb::duckdb_data_chunk_set_size(chunk, 0);
        };
        let outputs =
            execution.outputs.iter().zip(0..).filter_map(|(field, at)| Some((field.as_ref()?, at)));
        let filled = outputs.zip(rows.columns()).try_for_each(|((field, at), values)| {
            to_vector(duckdb::duckdb_data_chunk_get_vector(chunk, at), values, field)
        });
        if reported(filled, report).is_some() {
            duckdb::duckdb_data_chunk_set_size(chunk, rows.num_rows() as u64);
        }
    }
}

/// A call whose rows are text, and are all computed when it is executed.
pub(crate) fn of_texts<const N: usize>(
    names: [&str; N],
    rows: impl Fn() -> Result<Vec<[String; N]>> + Send + Sync + 'static,
) -> Bound {
    let columns = Vec::from(names.map(|name| Field::new(name, DataType::Utf8, true)));
    let schema = Schema::new(columns.clone());
    let start = move |places: &[usize]| {
        let rows = rows()?;
        let column = |at: &usize| {
            Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row[*at]))) as _
        };
        let batch = batch_of(
            &Arc::new(schema.project(places)?),
            rows.len(),
            places.iter().map(column).collect(),
        )?;
        let only = Mutex::new(Some(batch));
        Ok(Box::new(move || Ok(lock(&only).take().map(BatchStream::from))) as Parts)
    };
    Bound { columns, estimated_rows: None, start: Box::new(start) }
}
