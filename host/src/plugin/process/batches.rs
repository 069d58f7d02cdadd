//! Sends each schema or batch as a complete Arrow IPC stream, so that neither side keeps state.

use arrow_ipc::convert::try_schema_from_ipc_buffer;
use arrow_ipc::reader::{FileDecoder, StreamDecoder};
use arrow_ipc::writer::StreamEncoder;
use arrow_ipc::{Block, MetadataVersion, root_as_message};
use mortise_arrays::{batch_of, check_describable, compact};
use mortise_spi::Result;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, RecordBatch};
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_schema::{DataType, Schema, SchemaRef};
use mortise_spi::bytes::Bytes;
use mortise_spi::internal::guard;

use super::frame::garbled;
use super::views;

const DOING: &str = "reading a batch from another process";
const END_OF_STREAM: [u8; 8] = [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0];

pub(super) fn write_schema(schema: &Schema) -> Result<Vec<u8>> {
    schema.fields().iter().try_for_each(|field| check_describable(field))?;
    let pieces = StreamEncoder::try_new(schema)?.finish()?;
    Ok(pieces.iter().flat_map(|piece| piece.iter().copied()).collect())
}

/// Encodes a batch into pieces that share its memory. Its schema must have passed [`write_schema`].
pub(super) fn write(batch: &RecordBatch) -> Result<Vec<Buffer>> {
    let columns = batch.columns().iter().map(compact).collect::<Result<_>>()?;
    let compacted = batch_of(batch.schema_ref(), batch.num_rows(), columns)?;
    let mut encoder = StreamEncoder::try_new(batch.schema_ref())?;
    Ok([encoder.encode(&compacted)?, encoder.finish()?].concat())
}

pub(super) fn read_schema(bytes: &[u8]) -> Result<SchemaRef> {
    guard(DOING, || Ok(try_schema_from_ipc_buffer(bytes)?.into()))
}

/// Decodes and validates a batch, which shares the memory of `bytes`.
pub(super) fn read(schema: &SchemaRef, bytes: Bytes) -> Result<RecordBatch> {
    let mut bytes = Buffer::from(bytes);
    guard(DOING, || {
        check_claims(&bytes)?;
        if schema.fields().iter().all(|field| is_flat(field.data_type())) {
            return read_flat(schema, bytes);
        }
        StreamDecoder::new().decode(&mut bytes)?.ok_or_else(garbled)
    })
}

/// Refuses what [`write`] never sends. Arrow allocates whatever size a compressed buffer claims,
/// which can abort the process, and reads a negative count as a huge one.
fn check_claims(mut bytes: &[u8]) -> Result<()> {
    while bytes != END_OF_STREAM {
        let (header, rest) = bytes.split_at(header_length(bytes)? as usize);
        let message = root_as_message(&header[8..]).map_err(|_| garbled())?;
        let body = usize::try_from(message.bodyLength()).map_err(|_| garbled())?;
        bytes = rest.get(body..).ok_or_else(garbled)?;
        let dictionary = message.header_as_dictionary_batch();
        let batch = message.header_as_record_batch().or(dictionary.and_then(|it| it.data()));
        if dictionary.is_some_and(|it| it.isDelta()) || batch.is_some_and(|it| !is_plain(it, body))
        {
            return Err(garbled());
        }
    }
    Ok(())
}

fn is_plain(batch: arrow_ipc::RecordBatch, body: usize) -> bool {
    let buffers = batch.buffers().unwrap_or_default();
    // Overlapping buffers could each be copied for alignment, which would multiply the memory.
    let spare = buffers
        .iter()
        .try_fold(body, |left, buffer| left.checked_sub(buffer.length().try_into().ok()?));
    let mut nodes = batch.nodes().into_iter().flatten();
    let mut view_buffers = batch.variadicBufferCounts().into_iter().flatten();
    batch.compression().is_none()
        && batch.length() >= 0
        && spare.is_some()
        && nodes.all(|node| (0..=node.length()).contains(&node.null_count()))
        && view_buffers.all(|count| (0..=buffers.len() as i64).contains(&count))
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

/// The length of the first message's header, including its leading marker and length field.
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_ipc::CompressionType;
    use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
    use mortise_spi::arrow_array::{ArrayRef, BinaryArray, Int64Array, NullArray};

    use super::*;

    fn batch(column: impl Array + 'static) -> RecordBatch {
        RecordBatch::try_from_iter([("c", Arc::new(column) as ArrayRef)]).unwrap()
    }

    fn sent(batch: &RecordBatch) -> Vec<u8> {
        write(batch).unwrap().iter().flat_map(|piece| piece.iter().copied()).collect()
    }

    /// Reads `stream` with each number `from` changed to `to`.
    fn read_changed(mut stream: Vec<u8>, from: i64, to: i64) -> Result<RecordBatch> {
        let words = stream.as_chunks_mut().0.iter_mut().filter(|word| **word == from.to_le_bytes());
        assert_ne!(words.map(|word| *word = to.to_le_bytes()).count(), 0);
        read(&read_schema(&stream)?, stream.into())
    }

    #[test]
    fn a_compressed_buffer_gets_none_of_the_memory_that_it_claims() {
        // One batch for `read_flat` and one for Arrow's decoder, each with 8000 bytes of values.
        let zeros = batch(Int64Array::from(vec![0; 1000]));
        for batch in [zeros, batch(BinaryArray::from_vec(vec![&[0; 8000]]))] {
            let options = IpcWriteOptions::default();
            let options = options.try_with_compression(Some(CompressionType::LZ4_FRAME)).unwrap();
            let mut writer =
                StreamWriter::try_new_with_options(Vec::new(), batch.schema_ref(), options)
                    .unwrap();
            writer.write(&batch).unwrap();
            assert_eq!(read_changed(writer.into_inner().unwrap(), 8000, 1 << 60), Err(garbled()));
        }
    }

    #[test]
    fn a_negative_number_of_rows_is_not_a_huge_one() {
        let no_columns = batch_of(&Schema::empty().into(), 777, Vec::new()).unwrap();
        for batch in [no_columns, batch(NullArray::new(777))] {
            assert_eq!(read_changed(sent(&batch), 777, 778).unwrap().num_rows(), 778);
            assert_eq!(read_changed(sent(&batch), 777, -1).map(|it| it.num_rows()), Err(garbled()));
        }
    }

    #[test]
    fn buffers_cannot_claim_more_bytes_than_the_body_has() {
        // The null mask, of 125 bytes, grows to take in the values too.
        let stream = sent(&batch(Int64Array::new_null(1000)));
        assert_eq!(read_changed(stream, 125, 8000).map(|it| it.num_rows()), Err(garbled()));
    }
}
