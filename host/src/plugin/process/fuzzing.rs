use std::io;

use mortise_spi::Result;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_buffer::Buffer;

use super::frame::Frame;
use super::{batches, views};

/// Reads one frame, and writes it again.
pub fn copy_frame(from: &mut &[u8], to: &mut Vec<u8>) -> io::Result<()> {
    Frame::read(from)?.write(to)
}

/// A batch of the schema that its own stream starts with.
pub fn read_batch(stream: &[u8]) -> Result<RecordBatch> {
    batches::read(&batches::read_schema(stream)?, stream.to_vec().into())
}

/// The stream that a batch is sent as.
pub fn write_batch(batch: &RecordBatch) -> Result<Vec<u8>> {
    batches::write_schema(batch.schema_ref())?;
    Ok(batches::write(batch)?.iter().flat_map(|piece| piece.iter().copied()).collect())
}

/// Whether string views pass without Arrow's check.
pub fn are_valid_views(views: &[u128], buffers: &[Buffer]) -> bool {
    views::are_valid(views, buffers)
}
