//! The bytes of a Parquet file.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, Result};

use super::damaged;
use crate::compression::decompress;
use crate::names::has_compression_suffix;
use crate::storage::{FileRef, Storage};

const MAX_DECOMPRESSED_BYTES: usize = 512 << 20;

pub(super) enum ByteSource {
    Stored(Context, Arc<dyn Storage>, FileRef),
    /// A file that was compressed as a whole cannot be read in ranges.
    Decompressed(Bytes),
}

impl ByteSource {
    pub(super) fn open(ctx: &Context, storage: &Arc<dyn Storage>, file: &FileRef) -> Result<Self> {
        if has_compression_suffix(file.name())
            && let (mut plain, true) =
                decompress(storage.stream(ctx, file, 0..file.size)?, file.name())?
        {
            let mut bytes = Vec::new();
            while plain.by_ref().take(1 << 20).read_to_end(&mut bytes)? > 0 {
                ctx.check()?;
                if bytes.len() > MAX_DECOMPRESSED_BYTES {
                    return Err(Error::invalid_data(format!(
                        "it is compressed as a whole and holds over {} MB; decompress it",
                        MAX_DECOMPRESSED_BYTES >> 20
                    )));
                }
            }
            return Ok(Self::Decompressed(bytes.into()));
        }
        Ok(Self::Stored(ctx.clone(), storage.clone(), file.clone()))
    }

    pub(super) fn size(&self) -> u64 {
        match self {
            Self::Stored(_, _, file) => file.size,
            Self::Decompressed(bytes) => bytes.len() as u64,
        }
    }

    pub(super) fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        match self {
            Self::Stored(ctx, storage, file) => storage.fetch(ctx, file, ranges),
            Self::Decompressed(bytes) => {
                let slice = |range: &Range<u64>| {
                    let part = bytes.get(range.start as usize..range.end as usize);
                    Ok(bytes.slice_ref(part.ok_or_else(|| damaged("it points past its end"))?))
                };
                ranges.iter().map(slice).collect()
            }
        }
    }
}
