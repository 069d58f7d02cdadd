use std::sync::Arc;

use mortise_binding::{Query, ScanSpec, convert};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Error, ErrorKind, Pushdown, QualifiedName, Result, Value, sqlstate,
};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::error::raise;
use crate::host::{Host, parse};
use crate::stream::{Rows, schema_capsule, take_stream};
use crate::views::{View, check_for_duckdb};

/// A table, in the types of one library.
#[pyclass(frozen, module = "mortise._native")]
pub(crate) struct Table {
    host: Host,
    name: QualifiedName,
    stored: SchemaRef,
    view: View,
}

impl Table {
    pub(crate) fn new(host: Host, name: QualifiedName, stored: SchemaRef) -> Self {
        Self { host, name, stored, view: View::Arrow }
    }

    fn column(&self, name: &str) -> Result<Field> {
        let (_, field) = self.stored.column_with_name(name).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("table '{}' has no column '{name}'", self.name))
                .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
        })?;
        self.view.column(field)
    }
}

#[pymethods]
impl Table {
    #[getter]
    fn name(&self) -> String {
        self.name.to_string()
    }

    #[getter]
    fn columns(&self) -> Vec<&String> {
        self.stored.fields().iter().map(|field| field.name()).collect()
    }

    fn in_view(&self, py: Python<'_>, view: &str) -> PyResult<Self> {
        let view = parse(&format!("{view:?}")).map_err(|error| raise(py, error))?;
        Ok(Self { view, ..Self::new(self.host.clone(), self.name.clone(), self.stored.clone()) })
    }

    /// No rows, with the table's columns. One that the library cannot hold is listed as binary.
    fn empty(&self) -> Rows {
        Rows::new(RecordBatch::new_empty(self.shown()).into())
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        schema_capsule(py, &self.shown())
    }

    /// The one column of `constants` as JSON values for a filter on `column`, with `null` for NULL.
    /// It is `None` if the column's type does not have them all.
    fn filter_values(
        &self,
        column: &str,
        constants: &Bound<'_, PyAny>,
    ) -> PyResult<Option<String>> {
        let batches = take_stream(constants)?;
        let read = || {
            let (field, mut values) = (self.column(column).ok()?, Vec::new());
            for batch in batches {
                let given = batch.ok()?.columns().first()?.clone();
                // An engine compares an integer with a float as floats, which rounds large ones.
                if given.data_type().is_floating() && !field.data_type().is_floating() {
                    return None;
                }
                let converted = convert(&given, field.data_type()).ok()?;
                for row in 0..converted.len() {
                    let is_null = converted.is_null(row);
                    values.push(if is_null {
                        None
                    } else {
                        Some(Value::from_array(&converted, row)?)
                    });
                }
            }
            serde_json::to_string(&values).ok()
        };
        Ok(constants.py().detach(read))
    }

    /// `request` is that of the C library, without `types`.
    fn scan(&self, py: Python<'_>, request: &str) -> PyResult<Scan> {
        self.host.run(py, |query| {
            let mut spec: ScanSpec = parse(request)?;
            let names =
                spec.columns.get_or_insert_with(|| self.columns().into_iter().cloned().collect());
            names.iter().try_for_each(|name| self.column(name).map(drop))?;
            // The library has been told these types, so they hold even if the table has changed since.
            let types =
                self.stored.fields().iter().filter_map(|field| self.view.column(field).ok());
            let (_, now) = query.table(&self.name)?;
            let differs =
                |field: &Field| now.columns.field_with_name(field.name()).ok() != Some(field);
            spec.types = Arc::new(Schema::new(types.filter(differs).collect::<Vec<_>>()));
            Ok(Scan { query: query.clone(), plan: query.plan(&self.name, &spec)? })
        })
    }
}

impl Table {
    fn shown(&self) -> SchemaRef {
        let shown = |it: &Arc<Field>| {
            self.view.column(it).unwrap_or_else(|_| Field::new(it.name(), DataType::Binary, true))
        };
        Arc::new(Schema::new(self.stored.fields().iter().map(shown).collect::<Vec<_>>()))
    }
}

/// A planned scan.
#[pyclass(frozen, module = "mortise._native")]
pub(crate) struct Scan {
    query: Query,
    plan: mortise_binding::Scan,
}

#[pymethods]
impl Scan {
    /// Whether the connector applies every filter exactly.
    #[getter]
    fn is_exact(&self) -> bool {
        self.plan.filters.iter().all(|claim| *claim == Pushdown::Exact)
    }

    #[pyo3(signature = (for_duckdb=false))]
    fn rows(&self, py: Python<'_>, for_duckdb: bool) -> PyResult<Rows> {
        let mut batches = self.query.read_all(&self.plan).map_err(|failure| raise(py, failure))?;
        if for_duckdb {
            batches = BatchStream::new(
                self.plan.columns.clone(),
                batches.map(|batch| checked_for_duckdb(batch?)),
            );
        }
        Rows::of_query(py, self.query.clone(), batches)
    }
}

fn checked_for_duckdb(batch: RecordBatch) -> Result<RecordBatch> {
    for (field, values) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let name = field.name();
        check_for_duckdb(values)
            .map_err(|it| it.context(format_args!("DuckDB cannot hold column '{name}'")))?;
    }
    Ok(batch)
}
