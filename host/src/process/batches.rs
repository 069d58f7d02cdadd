//! A schema or a batch as one whole Arrow IPC stream, so that neither side keeps state.

use arrow_ipc::convert::try_schema_from_ipc_buffer;
use arrow_ipc::reader::{FileDecoder, StreamDecoder};
use arrow_ipc::writer::StreamEncoder;
use arrow_ipc::{Block, MetadataVersion};
use mortise_arrays::{batch_of, check_describable, compact};
use mortise_spi::Result;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, RecordBatch};
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_schema::{DataType, Schema, SchemaRef};
use mortise_spi::bytes::Bytes;
use mortise_spi::internal::guard;

use super::proxy::garbled;
use super::views;

const DOING: &str = "reading a batch from another process";

pub(super) fn write_schema(schema: &Schema) -> Result<Vec<u8>> {
    schema.fields().iter().try_for_each(|field| check_describable(field))?;
    let pieces = StreamEncoder::try_new(schema)?.finish()?;
    Ok(pieces.iter().flat_map(|piece| piece.iter().copied()).collect())
}

/// The pieces share the batch's memory. Its schema has passed [`write_schema`].
pub(super) fn write(batch: &RecordBatch) -> Result<Vec<Buffer>> {
    let columns = batch.columns().iter().map(compact).collect::<Result<_>>()?;
    let compacted = batch_of(batch.schema_ref(), batch.num_rows(), columns)?;
    let mut encoder = StreamEncoder::try_new(batch.schema_ref())?;
    Ok([encoder.encode(&compacted)?, encoder.finish()?].concat())
}

pub(super) fn read_schema(bytes: &[u8]) -> Result<SchemaRef> {
    guard(DOING, || Ok(try_schema_from_ipc_buffer(bytes)?.into()))
}

/// The batch is validated, and shares the memory of `bytes`.
pub(super) fn read(schema: &SchemaRef, bytes: Bytes) -> Result<RecordBatch> {
    let mut bytes = Buffer::from(bytes);
    guard(DOING, || {
        if schema.fields().iter().all(|field| is_flat(field.data_type())) {
            return read_flat(schema, bytes);
        }
        StreamDecoder::new().decode(&mut bytes)?.ok_or_else(garbled)
    })
}

/// Validates the columns itself, because Arrow's check of string views would take longer than
/// all the rest of the transfer.
fn read_flat(schema: &SchemaRef, mut bytes: Buffer) -> Result<RecordBatch> {
    bytes.advance(header_length(&bytes)? as usize);
    let block = Block::new(0, header_length(&bytes)?, 0);
    let decoder = FileDecoder::new(schema.clone(), MetadataVersion::V5);
    // SAFETY: flat arrays are built without a look at their values, and none is used before it
    // is validated below.
    #[allow(unsafe_code)]
    let decoder = unsafe { decoder.with_skip_validation(true) };
    let (_, columns, rows) =
        decoder.read_record_batch(&block, &bytes)?.ok_or_else(garbled)?.into_parts();
    columns.iter().try_for_each(|column| validate(column))?;
    batch_of(schema, rows, columns)
}

/// Of the message that `bytes` start with, up to its body. It starts with a marker and a length.
fn header_length(bytes: &[u8]) -> Result<i32> {
    let [0xff, 0xff, 0xff, 0xff, length @ ..] = *bytes.first_chunk::<8>().ok_or_else(garbled)?
    else {
        return Err(garbled());
    };
    let length = i32::from_le_bytes(length).checked_add(8);
    length.filter(|length| (8..=bytes.len()).contains(&(*length as usize))).ok_or_else(garbled)
}

fn is_flat(data_type: &DataType) -> bool {
    use DataType::{Boolean, Utf8, Utf8View};
    data_type.is_primitive() || matches!(data_type, Boolean | Utf8 | Utf8View)
}

fn validate(column: &dyn Array) -> Result<()> {
    let data = column.to_data();
    data.validate()?;
    data.validate_nulls()?;
    match column.as_string_view_opt() {
        Some(text) if views::are_valid(text.views(), text.data_buffers()) => Ok(()),
        _ => Ok(data.validate_values()?),
    }
}
