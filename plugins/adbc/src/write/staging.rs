//! Checks a writer's rows, and keeps them in a file that has no name and so needs no clean-up.
//!
//! A writer in another process sends its rows to the commit in its fragment.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::Array;
use mortise_spi::arrow_schema::{Field, Schema, SchemaRef};
use mortise_spi::bytes::Buf;
use mortise_spi::{BatchStream, Context, Error, ErrorKind, Fragment, Result};
use mortise_sync::lock;

use super::Write;
use crate::column::Column;
use crate::values;

/// The most that a fragment carries.
const MAX_PACKED: u64 = 256 << 20;

pub(super) struct StagedRows {
    pub(super) batches: StreamReader<BufReader<Box<dyn Read + Send>>>,
    pub(super) rows: u64,
    /// For each column, how many of its values are NULL.
    pub(super) nulls: Vec<u64>,
}

impl StagedRows {
    /// `counts` has the number of rows, and then that of each column's NULLs.
    fn new(source: impl Read + Send + 'static, counts: &[u64]) -> Result<Self> {
        let batches = StreamReader::try_new_buffered(Box::new(source) as _, None)?;
        Ok(Self { batches, rows: counts[0], nulls: counts[1..].to_vec() })
    }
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
        let (file, counts) = self.store(ctx, batches).map_err(|error| self.failed(error))?;
        let rows = StagedRows::new(file, &counts)?;
        let mut staged = lock(&self.staged);
        let position = staged.len() as u64;
        staged.push(Some(rows));
        Ok(Fragment::new(position.to_le_bytes().to_vec()))
    }

    /// The fragment has the counts, as eight little-endian bytes each, and then the rows.
    pub(crate) fn pack(&self, ctx: &Context, batches: BatchStream) -> Result<Fragment> {
        let (mut file, counts) = self.store(ctx, batches).map_err(|error| self.failed(error))?;
        if file.metadata()?.len() > MAX_PACKED {
            let message = "a worker can send at most 256 MB of rows to the commit: write fewer at \
                           once, or run the statement in a single process";
            return Err(self.failed(Error::new(ErrorKind::ResourceExhausted, message)));
        }
        let mut packed: Vec<u8> = counts.into_iter().flat_map(u64::to_le_bytes).collect();
        file.read_to_end(&mut packed)?;
        Ok(Fragment::new(packed))
    }

    pub(super) fn take_staged(&self, fragment: &Fragment) -> Result<StagedRows> {
        let mut rest = fragment.bytes().clone();
        if rest.len() > size_of::<u64>() * (self.columns.len() + 1) {
            let counts: Vec<u64> = (0..=self.columns.len()).map(|_| rest.get_u64_le()).collect();
            return StagedRows::new(rest.reader(), &counts);
        }
        let position = fragment.bytes()[..].try_into().ok().map(u64::from_le_bytes);
        let rows = position.and_then(|at| lock(&self.staged).get_mut(at as usize)?.take());
        rows.ok_or_else(|| Error::invalid_data("a fragment does not belong to this write"))
    }

    fn store(&self, ctx: &Context, batches: BatchStream) -> Result<(File, Vec<u64>)> {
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
        Ok((file, [vec![rows], nulls].concat()))
    }
}
