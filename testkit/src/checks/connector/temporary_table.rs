//! A table that the testkit creates, in the schema where writes are allowed.

use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Capability, Envelope, Fragment, PayloadRole, Properties, Result, TableDefinition,
    TableName, WriteRequest, types,
};

use super::halves::{Halves, Sample, agreed};
use crate::harness::{at_once, unique_name};
use crate::outcome::{ErrorContext, Outcome, Stop, Verdict, skip};
use crate::rows::Rows;

const WRITERS: i64 = 3;
const BATCHES_PER_WRITER: i64 = 4;
const BATCH_ROWS: i64 = 10;
const AWKWARD_TEXTS: [&str; 16] = [
    "", "a", "A", "a ", "ab", "Ab", "a%", "a_", "a\\b", "a\nb", "a*", "[a]", "it's", "é", "Z",
    "😀b",
];

/// Dropping this drops the table, and also the schema if it was created for the table.
pub(super) struct TemporaryTable<'a> {
    halves: &'a Halves<'a>,
    pub(super) name: TableName,
    columns: SchemaRef,
    made_schema: bool,
}

/// A write that is neither committed nor aborted yet.
pub(super) struct Staged {
    pub(super) handle: Envelope,
    fragments: Vec<Fragment>,
    pub(super) batches: Vec<RecordBatch>,
}

/// The schema in which the kit may write, and whether it exists.
pub(super) fn writable_schema<'a>(halves: &Halves<'a>) -> Verdict<(&'a String, bool)> {
    let Some(schema) = halves.harness.setup.writable_schema() else {
        return skip("it writes, and no schema is allowed for that");
    };
    Ok((schema, halves.metadata.list_schemas(halves.ctx)?.contains(schema)))
}

impl<'a> TemporaryTable<'a> {
    /// Picks a name and makes its schema. The table is not created yet.
    pub(super) fn new(halves: &'a Halves<'a>) -> Verdict<Self> {
        let harness = halves.harness;
        if !harness.can(Capability::WRITES) {
            return skip("it does not write");
        }
        let (schema, exists) = writable_schema(halves)?;
        let wanted =
            [("id", DataType::Int64), ("bucket", DataType::Int32), ("label", DataType::Utf8)];
        let ratio = halves.has_awkward_values.then_some(("ratio", DataType::Float64));
        let storable = wanted
            .into_iter()
            .chain(ratio)
            .filter(|(_, data_type)| harness.carries(types::name_of(data_type)));
        let columns: Vec<Field> =
            storable.map(|(name, data_type)| Field::new(name, data_type, true)).collect();
        if columns.is_empty() {
            return skip("it stores none of int64, int32 and utf8");
        }
        if !exists && !harness.can(Capability::SCHEMA_DDL) {
            return skip(format_args!("there is no schema '{schema}', and it creates none"));
        }
        if !exists {
            halves.metadata.create_schema(halves.ctx, schema, &Properties::new()).during(
                format_args!("creating the schema '{schema}', in which writes are allowed"),
            )?;
        }
        let (name, columns) =
            (TableName::new(schema, unique_name()), Arc::new(Schema::new(columns)));
        Ok(Self { halves, name, columns, made_schema: !exists })
    }

    pub(super) fn if_allowed(halves: &'a Halves<'a>) -> Verdict<Option<Self>> {
        match Self::new(halves) {
            Err(Stop(Outcome::Skipped, _)) => Ok(None),
            other => other.map(Some),
        }
    }

    pub(super) fn creation(&self) -> Verdict<WriteRequest> {
        let mut request = self.insertion()?;
        request.create = Some(TableDefinition::new(self.columns.clone()));
        Ok(request)
    }

    pub(super) fn insertion(&self) -> Verdict<WriteRequest> {
        let mut request = WriteRequest::insert(self.name.clone());
        request.handle_version = agreed(&self.halves.catalog, PayloadRole::WriteHandle)?;
        Ok(request)
    }

    /// Writes rows from several threads, without committing. Each `round` writes different rows.
    pub(super) fn stage(&self, request: &WriteRequest, round: i64) -> Verdict<Staged> {
        let Halves { ctx, metadata, data, .. } = self.halves;
        // A connector may describe a column in another type than it was created with.
        let columns = match request.create {
            Some(_) => self.columns.clone(),
            None => self.halves.sample(&self.name)?.columns,
        };
        let handle = metadata.begin_write(ctx, request).during("beginning a write")?;
        let written = at_once(WRITERS as usize, |writer| {
            let first = (round * WRITERS + writer as i64) * BATCHES_PER_WRITER;
            let ids = (first..first + BATCHES_PER_WRITER)
                .map(|index| index * BATCH_ROWS..(index + 1) * BATCH_ROWS);
            let batches = ids
                .map(|ids| batch(&columns, ids, self.halves.has_awkward_values))
                .collect::<Result<Vec<_>>>()?;
            let stream = BatchStream::from_batches(columns.clone(), batches.clone());
            Ok((data.write(ctx, &handle, stream).during("writing")?, batches))
        });
        let written = written.inspect_err(|_| drop(metadata.abort_write(ctx, &handle)))?;
        let (fragments, batches): (Vec<_>, Vec<_>) = written.into_iter().unzip();
        Ok(Staged { handle, fragments: fragments.concat(), batches: batches.concat() })
    }

    pub(super) fn commit(&self, staged: &Staged) -> Verdict {
        let Halves { ctx, metadata, .. } = self.halves;
        let committed = metadata.commit_write(ctx, &staged.handle, &staged.fragments);
        committed
            .inspect_err(|_| drop(metadata.abort_write(ctx, &staged.handle)))
            .during("committing")
    }

    /// Creates the table, with rows.
    pub(super) fn filled(&self) -> Verdict<Sample> {
        let create = |round| {
            let staged = self.stage(&self.creation()?, round)?;
            self.commit(&staged).map(|()| staged)
        };
        let staged = match create(0) {
            Err(Stop(Outcome::Failed, _)) if self.halves.has_awkward_values => {
                self.halves.harness.note("it does not store NaN, infinity or -0");
                create(1)?
            }
            first => first?,
        };
        Ok(Sample { written: Some(Rows::of(&staged.batches)?), ..self.halves.sample(&self.name)? })
    }

    /// Whether the table is described or listed.
    pub(super) fn is_visible(&self) -> Verdict<bool> {
        let Halves { ctx, metadata, .. } = self.halves;
        Ok(metadata.table(ctx, &self.name)?.is_some()
            || metadata.list_tables(ctx, &self.name.schema)?.contains(&self.name.table))
    }

    pub(super) fn rows(&self) -> Verdict<Rows> {
        match self.halves.whole(&self.halves.sample(&self.name)?)? {
            Some(scan) => scan.rows(),
            None => skip("it may not read as many rows as it has written"),
        }
    }
}

impl Drop for TemporaryTable<'_> {
    fn drop(&mut self) {
        // The check's own context is cancelled if it ran out of time.
        let ctx = mortise_spi::Context::new(self.halves.ctx.session().clone());
        let _ = self.halves.metadata.drop_table(&ctx, &self.name);
        if self.halves.harness.can(Capability::VIEWS) {
            let _ = self.halves.metadata.drop_view(&ctx, &self.name);
        }
        if self.made_schema {
            let _ = self.halves.metadata.drop_schema(&ctx, &self.name.schema);
        }
    }
}

fn batch(columns: &SchemaRef, ids: Range<i64>, is_awkward: bool) -> Result<RecordBatch> {
    let column = |field: &Arc<Field>| {
        let ids = ids.clone();
        let values: ArrayRef = match field.name().as_str() {
            "bucket" => {
                Arc::new(Int64Array::from_iter(ids.map(|id| (id % 7 != 0).then_some(id % 5))))
            }
            "ratio" => Arc::new(Float64Array::from_iter(ids.map(awkward_float))),
            "label" if is_awkward => Arc::new(StringArray::from_iter(
                ids.map(|id| AWKWARD_TEXTS.get(id as usize % (AWKWARD_TEXTS.len() + 1))),
            )),
            "label" => Arc::new(StringArray::from_iter(
                ids.map(|id| (id % 11 != 0).then(|| format!("№ {id}"))),
            )),
            _ => Arc::new(Int64Array::from_iter_values(ids)),
        };
        arrow_cast::cast(&values, field.data_type())
    };
    let arrays = columns.fields().iter().map(column).collect::<Result<_, _>>()?;
    Ok(RecordBatch::try_new(columns.clone(), arrays)?)
}

/// Only the first round has values that a connector may refuse to store.
fn awkward_float(id: i64) -> Option<f64> {
    let is_first_round = id < WRITERS * BATCHES_PER_WRITER * BATCH_ROWS;
    match id % 23 {
        0 => None,
        1 if is_first_round => Some(f64::NAN),
        2 if is_first_round => Some(f64::INFINITY),
        3 if is_first_round => Some(-0.0),
        other => Some((other - 11) as f64 / 4.0),
    }
}
