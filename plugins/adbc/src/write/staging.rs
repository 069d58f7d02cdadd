//! Checks a writer's rows, and keeps them in a file that has no name and so needs no clean-up.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::sync::Arc;

use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::Array;
use mortise_spi::arrow_schema::{Field, Schema, SchemaRef};
use mortise_spi::{BatchStream, Context, Error, Fragment, Result};
use mortise_sync::lock;

use super::Write;
use crate::column::Column;
use crate::values;

pub(super) struct StagedRows {
    pub(super) batches: StreamReader<BufReader<File>>,
    pub(super) rows: u64,
    /// For each column, how many of its values are NULL.
    pub(super) nulls: Vec<u64>,
}

/// The name of a column of the staged rows.
pub(super) fn staged_name(position: usize) -> String {
    format!("c{position}")
}

impl Write {
    pub(super) fn staged_schema(&self) -> SchemaRef {
        let field = |(at, column): (usize, &Column)| {
            Field::new(staged_name(at), values::sent_type(self.dialect, column.data_type()), true)
        };
        Arc::new(Schema::new(self.columns.iter().enumerate().map(field).collect::<Vec<_>>()))
    }

    /// Stores one writer's rows. The fragment is their position, as eight little-endian bytes.
    pub(crate) fn stage(&self, ctx: &Context, batches: BatchStream) -> Result<Fragment> {
        let rows = self.store(ctx, batches).map_err(|error| self.failed(error))?;
        let mut staged = lock(&self.staged);
        let position = staged.len() as u64;
        staged.push(Some(rows));
        Ok(Fragment::new(position.to_le_bytes().to_vec()))
    }

    pub(super) fn take_staged(&self, fragment: &Fragment) -> Result<StagedRows> {
        let position = fragment.bytes()[..].try_into().ok().map(u64::from_le_bytes);
        let rows = position.and_then(|at| lock(&self.staged).get_mut(at as usize)?.take());
        rows.ok_or_else(|| Error::invalid_data("a fragment does not belong to this write"))
    }

    fn store(&self, ctx: &Context, batches: BatchStream) -> Result<StagedRows> {
        let names = batches.schema().fields().iter().map(|field| field.name());
        if !names.eq(self.columns.iter().map(Column::name)) {
            return Err(Error::invalid_input("the rows do not have the table's columns"));
        }
        let in_folder = |error: Error| error.context("keeping rows in the temporary folder");
        let schema = self.staged_schema();
        let mut file = tempfile::tempfile().map_err(|error| in_folder(error.into()))?;
        let mut writer = StreamWriter::try_new_buffered(&file, &schema)?;
        let (mut rows, mut nulls) = (0, vec![0; self.columns.len()]);
        for batch in batches {
            let batch = ctx.check().and(batch)?;
            let mut sent = Vec::new();
            for ((column, array), nulls) in self.columns.iter().zip(batch.columns()).zip(&mut nulls)
            {
                let array = values::send(self.dialect, column, array).map_err(|refusal| {
                    Error::invalid_data(format!(
                        "column '{}' cannot store {}",
                        column.name(),
                        refusal.0
                    ))
                })?;
                *nulls += array.null_count() as u64;
                sent.push(array);
            }
            rows += batch.num_rows() as u64;
            if batch.num_rows() > 0 {
                let batch = batch_of(&schema, batch.num_rows(), sent)?;
                writer.write(&batch).map_err(|error| in_folder(error.into()))?;
            }
        }
        writer.finish().and_then(|()| writer.flush()).map_err(|error| in_folder(error.into()))?;
        drop(writer);
        file.rewind()?;
        Ok(StagedRows { batches: StreamReader::try_new_buffered(file, None)?, rows, nulls })
    }
}
