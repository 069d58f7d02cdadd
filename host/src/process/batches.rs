//! A schema or a batch as one whole Arrow IPC stream, so that neither side keeps state.

use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::bytes::Bytes;
use mortise_spi::internal::guard;
use mortise_spi::{Error, Result};

pub(super) fn write(schema: &Schema, batch: Option<&RecordBatch>) -> Result<Vec<u8>> {
    schema.fields().iter().try_for_each(|field| mortise_arrays::check_describable(field))?;
    let size = batch.map_or(0, crate::results::batch_size);
    let mut writer = StreamWriter::try_new(Vec::with_capacity(size + size / 2 + 4096), schema)?;
    if let Some(batch) = batch {
        let columns = batch.columns().iter().map(mortise_arrays::compact).collect::<Result<_>>()?;
        writer.write(&mortise_arrays::batch_of(batch.schema_ref(), batch.num_rows(), columns)?)?;
    }
    Ok(writer.into_inner()?)
}

/// The batch is validated, and shares the memory of `bytes`.
pub(super) fn read(bytes: Bytes) -> Result<(SchemaRef, Option<RecordBatch>)> {
    guard("reading a batch from another process", || {
        let mut decoder = StreamDecoder::new();
        let batch = decoder.decode(&mut Buffer::from(bytes))?;
        Ok((
            decoder.schema().ok_or_else(|| Error::internal("a stream came without a schema"))?,
            batch,
        ))
    })
}
