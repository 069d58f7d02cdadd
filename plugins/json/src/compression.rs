use std::io::Read;

use mortise_spi::bytes::Bytes;
use mortise_spi::{EncodedSegment, Error, Result};

/// On JSON rows, the default level takes a third longer and saves only 2% of the bytes.
const ZSTD_LEVEL: i32 = 1;

/// How a segment of at least `threshold` bytes is compressed.
#[derive(Clone, Copy)]
pub(crate) enum Compression {
    None,
    Zstd { threshold: u64 },
    Lz4 { threshold: u64 },
}

impl Compression {
    pub(crate) fn compress(self, json: Vec<u8>) -> Result<EncodedSegment> {
        let size = json.len() as u64;
        let (mut data, uncompressed_size) = match self {
            // The one-shot call puts the content size in the header, which Python clients need.
            Self::Zstd { threshold } if size >= threshold => {
                (zstd::bulk::compress(&json, ZSTD_LEVEL)?, Some(size))
            }
            Self::Lz4 { threshold } if size >= threshold => {
                (lz4_flex::block::compress(&json), Some(size))
            }
            _ => (json, None),
        };
        // The host budgets memory by a segment's length.
        if data.capacity() - data.len() > data.len() / 4 {
            data.shrink_to_fit();
        }
        let mut segment = EncodedSegment::new(data);
        segment.uncompressed_size = uncompressed_size;
        Ok(segment)
    }

    /// Decompresses a segment. It allocates for the actual data, never for the size that is
    /// claimed.
    pub(crate) fn decompress(self, segment: EncodedSegment) -> Result<Bytes> {
        let Some(claimed) = segment.uncompressed_size else { return Ok(segment.data) };
        let wrong_size =
            || Error::invalid_data(format!("it does not expand to the stated {claimed} bytes"));
        let json = match self {
            Self::None => {
                return Err(Error::invalid_data("it is marked as compressed, and json never is"));
            }
            Self::Zstd { .. } => {
                let mut json = Vec::new();
                let frames = zstd::Decoder::with_buffer(&segment.data[..])?;
                frames.take(claimed.saturating_add(1)).read_to_end(&mut json)?;
                json
            }
            Self::Lz4 { .. } => {
                let size = lz4_size(&segment.data).filter(|size| *size as u64 == claimed);
                lz4_flex::block::decompress(&segment.data, size.ok_or_else(wrong_size)?)
                    .map_err(|error| Error::invalid_data(error.to_string()))?
            }
        };
        if json.len() as u64 == claimed { Ok(json.into()) } else { Err(wrong_size()) }
    }
}

/// Adds up the literal and match lengths of a block, or gives `None` if it is cut short.
fn lz4_size(mut block: &[u8]) -> Option<usize> {
    const SHORTEST_MATCH: usize = 4;
    fn length(nibble: u8, block: &mut &[u8]) -> Option<usize> {
        let (mut length, mut more) = (usize::from(nibble), nibble == 15);
        while more {
            let byte = *block.split_off_first()?;
            (length, more) = (length + usize::from(byte), byte == 255);
        }
        Some(length)
    }
    let mut size = 0;
    loop {
        let token = *block.split_off_first()?;
        let literals = length(token >> 4, &mut block)?;
        block = block.get(literals..)?;
        size += literals;
        if block.is_empty() {
            return Some(size);
        }
        block = block.get(size_of::<u16>()..)?;
        size += SHORTEST_MATCH + length(token & 15, &mut block)?;
    }
}
