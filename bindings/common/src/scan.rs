//! Plans a scan for another engine, and reads it in the types that this engine asks for.

use std::sync::Arc;

use mortise_arrays::{batch_of, conform_scan, copy};
use mortise_host::Catalog;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{FieldRef, Schema, SchemaRef};
use mortise_spi::internal::schema_json;
use mortise_spi::{
    BatchStream, Context, DataConnector, Envelope, Error, ErrorKind, MetadataConnector, Predicate,
    Pushdown, QualifiedName, ReadRequest, Result, ScanRequest, SplitRequest, Statistics, TableKind,
    sqlstate,
};
use mortise_sync::parallel;
use serde::{Deserialize, Serialize};

use crate::filters::{FilterTranslator, convert_value};
use crate::names::find_field;
use crate::origin::Origin;
use crate::{Failure, FloatOrder, Query, convert_column};

/// How many batches of a later split may be buffered while an earlier split is being read.
const BATCHES_AHEAD: usize = 8;

/// What an engine wants of a table.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScanSpec {
    /// The columns to return, in order, or `None` for all.
    #[serde(default)]
    pub columns: Option<Vec<String>>,
    /// The columns that the engine wants in a type of its own, in rows, filters and statistics.
    #[serde(default = "no_columns", with = "schema_json")]
    pub types: SchemaRef,
    /// Rows are wanted only where all of these are true.
    #[serde(default)]
    pub filters: Vec<Predicate>,
    /// How the filters compare floats.
    #[serde(default)]
    pub floats: FloatOrder,
    /// No more than this many of the rows that pass every filter are needed.
    #[serde(default)]
    pub limit: Option<u64>,
}

fn no_columns() -> SchemaRef {
    Arc::new(Schema::empty())
}

impl Default for ScanSpec {
    fn default() -> Self {
        let (types, floats) = (no_columns(), FloatOrder::default());
        Self { columns: None, types, filters: Vec::new(), floats, limit: None }
    }
}

/// A planned scan, which may travel to another process.
#[derive(Clone, Serialize, Deserialize)]
pub struct Scan {
    /// The columns of its rows.
    #[serde(with = "schema_json")]
    pub columns: SchemaRef,
    /// What it does with each filter.
    pub filters: Vec<Pushdown>,
    statistics: Statistics,
    /// Whether only the host that planned it can read it.
    pinned: bool,
    private: Reading,
}

#[derive(Clone, Serialize, Deserialize)]
struct Reading {
    origin: Origin,
    table: String,
    handle: Envelope,
    #[serde(with = "schema_json")]
    stored: SchemaRef,
    /// For each column, whether the engine has given it a type.
    is_converted: Vec<bool>,
}

impl Query {
    /// Plans a scan. This changes nothing, so an optimizer may do it often.
    pub fn plan(&self, name: &QualifiedName, spec: &ScanSpec) -> Result<Scan> {
        let (catalog, (name, table)) = (self.catalog(&name.catalog)?, self.table(name)?);
        let column = |wanted: &String| -> Result<FieldRef> {
            let found = find_field(table.columns.fields(), wanted).map(|(_, it)| it.clone());
            found.ok_or_else(|| {
                Error::new(ErrorKind::NotFound, format!("table '{name}' has no column '{wanted}'"))
                    .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })
        };
        let stored: Vec<FieldRef> = match &spec.columns {
            Some(names) => names.iter().map(column).collect::<Result<_>>()?,
            None => table.columns.fields().to_vec(),
        };
        let retyped = |it: &FieldRef| find_field(spec.types.fields(), it.name()).map(|it| it.1);
        let returned = |it: &FieldRef| retyped(it).unwrap_or(it).clone();
        let both = |name: &String| column(name).map(|stored| [returned(&stored), stored]);
        let translator = FilterTranslator { column: &both, floats: spec.floats };
        let offered = spec.filters.iter().map(|filter| translator.translate(filter));
        let offered = offered.collect::<Result<Vec<_>>>()?;

        let names = stored.iter().map(|field| field.name().clone()).collect();
        let mut request = ScanRequest::new(name.name.clone(), names);
        request.filters = offered.iter().flatten().cloned().collect();
        request.limit = spec.limit.filter(|_| request.filters.len() == offered.len());
        let plan = catalog.plan_scan(self.context(), &request)?;

        let mut claims = plan.filters.into_iter();
        let filters = offered.iter().map(|it| it.as_ref().and_then(|_| claims.next()));
        let mut statistics = plan.statistics;
        statistics.rows_are_exact &= spec.filters.is_empty();
        for (name, figures) in &mut statistics.columns {
            for end in [&mut figures.min, &mut figures.max] {
                *end = end.take().zip(both(name).ok()).and_then(|(value, [returned, stored])| {
                    convert_value(&value, stored.data_type(), returned.data_type())
                });
            }
        }
        let origin = Origin::new(self, &catalog, table.kind != TableKind::System);
        Ok(Scan {
            columns: Arc::new(Schema::new(stored.iter().map(returned).collect::<Vec<_>>())),
            filters: filters.map(Option::unwrap_or_default).collect(),
            statistics,
            pinned: origin.is_pinned(),
            private: Reading {
                origin,
                table: name.to_string(),
                handle: plan.handle,
                is_converted: stored.iter().map(|field| retyped(field).is_some()).collect(),
                stored: Arc::new(Schema::new(stored)),
            },
        })
    }

    /// Lists the splits of a scan, as they are asked for.
    pub fn splits(
        &self,
        scan: &Scan,
    ) -> Result<impl Iterator<Item = Result<Envelope>> + Send + use<>> {
        let catalog = self.catalog(&scan.private.origin.catalog)?;
        scan.splits(self.context(), &catalog)
    }

    /// Reads one split on the caller's thread.
    pub fn read(&self, scan: &Scan, split: Envelope) -> Result<BatchStream, Failure> {
        Ok(scan.read(self.context(), &scan.private.origin.data_half(self)?, split)?)
    }

    /// Reads all splits in parallel, and returns their rows in order. Nothing is listed or read
    /// before the first batch is asked for.
    pub fn read_all(&self, scan: &Scan) -> Result<BatchStream, Failure> {
        let (catalog, ctx) = (scan.private.origin.data_half(self)?, self.context().clone());
        let threads = self.host().properties().integer("task.concurrency")? as usize;
        let (columns, scan) = (scan.columns.clone(), scan.clone());
        let start = move || {
            let (lister, listed, listing) = (catalog.clone(), scan.clone(), ctx.clone());
            let splits = std::iter::once_with(move || listed.splits(&listing, &lister));
            let read = move |ctx: &Context, split| scan.read(ctx, &catalog, split);
            parallel::ordered(&ctx, splits.flat_map(flattened), threads, BATCHES_AHEAD, read)
        };
        Ok(BatchStream::new(columns, std::iter::once_with(start).flatten()))
    }
}

/// The items of `made`, or its error as the only item.
fn flattened<T, I: IntoIterator<Item = Result<T>>>(
    made: Result<I>,
) -> impl Iterator<Item = Result<T>> {
    let (items, error) = made.map_or_else(|error| (None, Some(Err(error))), |it| (Some(it), None));
    items.into_iter().flatten().chain(error)
}

impl Scan {
    /// The connector's estimate of the number of rows.
    pub fn estimated_rows(&self) -> Option<u64> {
        self.statistics.rows
    }

    fn splits(
        &self,
        ctx: &Context,
        catalog: &Catalog,
    ) -> Result<impl Iterator<Item = Result<Envelope>> + Send + use<>> {
        let pages = catalog.splits(ctx, &SplitRequest::new(self.private.handle.clone()))?;
        Ok(pages
            .flat_map(|page| flattened(page.map(|it| it.into_iter().map(|it| Ok(it.envelope))))))
    }

    fn read(&self, ctx: &Context, catalog: &Catalog, split: Envelope) -> Result<BatchStream> {
        let Reading { table, handle, stored, is_converted, .. } = &self.private;
        let batches = catalog.read(ctx, &ReadRequest::new(handle.clone(), split))?;
        // A worker's host has not seen the plan, so it cannot make this check.
        let subject =
            format!("connector '{}' returned wrong rows for '{table}'", catalog.connector());
        let batches = conform_scan(batches, stored, &subject)?;
        if !is_converted.contains(&true) {
            return Ok(batches);
        }
        let (columns, is_converted) = (self.columns.clone(), is_converted.clone());
        let convert = move |batch: Result<RecordBatch>| {
            let (_, values, rows) = batch?.into_parts();
            let values = values.into_iter().zip(columns.fields()).zip(&is_converted);
            let values = values.map(|((values, field), is_converted)| match is_converted {
                // In a copy, a NULL list has no items, and all in a NULL struct is NULL.
                true if field.data_type().is_nested() => copy(&convert_column(&values, field)?),
                true => convert_column(&values, field),
                false => Ok(values),
            });
            batch_of(&columns, rows, values.collect::<Result<_>>()?)
        };
        Ok(BatchStream::new(self.columns.clone(), batches.map(convert)))
    }
}
