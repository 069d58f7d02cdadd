//! Whole-file compression. The first bytes decide, because downloads often keep a wrong suffix.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::ZlibDecoder;
use mortise_spi::{Error, Result};

use crate::storage::Reader;

/// The first bytes of `reader`, and a reader that still gives them.
pub(crate) fn peek(mut reader: Reader, length: u64) -> Result<(Vec<u8>, Reader)> {
    let mut head = Vec::new();
    reader.by_ref().take(length).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

/// The plain bytes of a file, and whether they had to be decompressed.
pub(crate) fn decompress(file: Reader, name: &str) -> Result<(Reader, bool)> {
    let (head, file) = peek(file, 10)?;
    let unsupported = |what: &str| {
        Error::invalid_data(format!(
            "it is {what}; save it as plain text, or compress it with gzip, zstd or bzip2"
        ))
    };
    let is_named_deflate = name.to_ascii_lowercase().ends_with(".deflate");
    let plain: Reader = match head.as_slice() {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(file)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(zstd::Decoder::new(file)?)
        }
        [b'B', b'Z', b'h', b'1'..=b'9', block @ ..]
            if block == b"1AY&SY" || block == b"\x17rE8P\x90" =>
        {
            Box::new(bzip2::read::MultiBzDecoder::new(file))
        }
        // Text can start with the two bytes of a zlib header, so here the name must agree.
        [method, flags, ..]
            if is_named_deflate
                && method & 0x8f == 8
                && u16::from_be_bytes([*method, *flags]).is_multiple_of(31) =>
        {
            Box::new(MultiZlibDecoder(ZlibDecoder::new(BufReader::new(file))))
        }
        [b'P', b'K', 3, 4, ..] => return Err(unsupported("a zip archive or a workbook")),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return Err(unsupported("an Excel workbook")),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(unsupported("compressed with xz")),
        [0x04, 0x22, 0x4d, 0x18, ..] => return Err(unsupported("compressed with lz4")),
        // Bare deflate has no header to know it by.
        [_, ..] if is_named_deflate => Box::new(flate2::read::DeflateDecoder::new(file)),
        _ => return Ok((file, false)),
    };
    Ok((plain, true))
}

/// Hadoop's `.deflate` files, which may hold several zlib streams one after another.
struct MultiZlibDecoder(ZlibDecoder<BufReader<Reader>>);

impl Read for MultiZlibDecoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.0.read(buffer)?;
            if read > 0 || buffer.is_empty() || self.0.get_mut().fill_buf()?.is_empty() {
                return Ok(read);
            }
            let rest = self.0.reset(BufReader::with_capacity(0, Box::new(io::empty())));
            self.0.reset(rest);
        }
    }
}
