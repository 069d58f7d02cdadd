//! Checks what Arrow's IPC reader assumes: that the stream is complete, and that the sizes it
//! states are true.

use std::io::Read;

use arrow_ipc::{CompressionType, RecordBatch, root_as_message};
use mortise_spi::{Error, Result};

const CONTINUATION: [u8; 4] = [0xff; 4];
/// Above this compression ratio, a buffer's stated size is verified before memory is allocated.
const PLAUSIBLE_RATIO: u64 = 64;

pub(crate) fn check(mut stream: &[u8]) -> Result<()> {
    loop {
        if take(&mut stream, 4)? != CONTINUATION {
            return Err(Error::invalid_data("it is not an IPC stream"));
        }
        let (length, rest) = stream.split_first_chunk().ok_or_else(cut_short)?;
        stream = rest;
        let header = take(&mut stream, i32::from_le_bytes(*length).into())?;
        if header.is_empty() {
            return Ok(());
        }
        let message = root_as_message(header)
            .map_err(|_| Error::invalid_data("a message header is unreadable"))?;
        let body = take(&mut stream, message.bodyLength())?;
        let dictionary = message.header_as_dictionary_batch().and_then(|batch| batch.data());
        if let Some(batch) = message.header_as_record_batch().or(dictionary) {
            check_buffers(batch, body)?;
        }
    }
}

fn check_buffers(batch: RecordBatch, body: &[u8]) -> Result<()> {
    let codec = batch.compression().map(|compression| compression.codec());
    if codec.is_some_and(|codec| codec != CompressionType::ZSTD) {
        return Err(Error::invalid_data("its compression is not Zstandard"));
    }
    let buffers = batch.buffers().unwrap_or_default();
    let mut view_buffers = batch.variadicBufferCounts().into_iter().flatten();
    if view_buffers.any(|count| !(0..=buffers.len() as i64).contains(&count)) {
        return Err(Error::invalid_data("a column claims more buffers than there are"));
    }
    for buffer in buffers {
        let mut rest = body;
        take(&mut rest, buffer.offset())?;
        let bytes = take(&mut rest, buffer.length())?;
        if let Some((claim, frame)) = codec.and(bytes.split_first_chunk()) {
            // A negative size marks a buffer that was left uncompressed.
            check_expansion(i64::from_le_bytes(*claim).try_into().unwrap_or(0), frame)?;
        }
    }
    Ok(())
}

fn check_expansion(claimed: u64, frame: &[u8]) -> Result<()> {
    if claimed <= frame.len() as u64 * PLAUSIBLE_RATIO {
        return Ok(());
    }
    let mut content = zstd::Decoder::with_buffer(frame)?.take(claimed + 1);
    if std::io::copy(&mut content, &mut std::io::sink())? == claimed {
        return Ok(());
    }
    Err(Error::invalid_data(format!("a buffer does not expand to the stated {claimed} bytes")))
}

fn take<'a>(stream: &mut &'a [u8], length: i64) -> Result<&'a [u8]> {
    usize::try_from(length).ok().and_then(|length| stream.split_off(..length)).ok_or_else(cut_short)
}

fn cut_short() -> Error {
    Error::invalid_data("it ends too soon")
}
