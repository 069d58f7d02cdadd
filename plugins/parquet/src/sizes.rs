//! Checks the sizes in page headers, because the Parquet reader allocates them unchecked.

use mortise_spi::{Error, Result};
use parquet::basic::Compression;
use parquet::file::metadata::ParquetMetaData;

/// Snappy's densest element turns 3 bytes into 64.
const GREATEST_RATIO: u64 = 22;
/// In Thrift's compact protocol: the next field, which is a 32-bit integer.
const NEXT_INTEGER: u8 = 0x15;
/// The dictionary page header, four fields after the compressed size.
const DICTIONARY_HEADER: u8 = 0x4c;

pub(crate) fn check(metadata: &ParquetMetaData, file: &[u8]) -> Result<()> {
    for (group, chunks) in metadata.row_groups().iter().enumerate() {
        for (column, chunk) in chunks.columns().iter().enumerate() {
            if chunk.compression() != Compression::SNAPPY {
                return Err(Error::invalid_data("its compression is not Snappy"));
            }
            let index = metadata.offset_index().and_then(|index| index.get(group)?.get(column));
            let index = index.ok_or_else(|| Error::invalid_data("it has no offset index"))?;
            let first = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
            for offset in index.page_locations().iter().map(|page| page.offset).chain([first]) {
                let page = usize::try_from(offset).ok().and_then(|offset| file.get(offset..));
                if page.and_then(is_plausible) != Some(true) {
                    return Err(Error::invalid_data(
                        "a page does not have the size that it states",
                    ));
                }
            }
        }
    }
    Ok(())
}

fn is_plausible(mut page: &[u8]) -> Option<bool> {
    let _page_type = integer(&mut page)?;
    let (expanded, compressed) = (integer(&mut page)?, integer(&mut page)?);
    let dictionary_values = match page.split_off_first()? {
        &DICTIONARY_HEADER => integer(&mut page)?,
        _ => 0,
    };
    let fits = compressed <= page.len() as u64 && expanded <= compressed * GREATEST_RATIO;
    Some(fits && dictionary_values <= expanded)
}

/// A field that holds a zigzag varint, unless it is negative.
fn integer(bytes: &mut &[u8]) -> Option<u64> {
    bytes.split_off_first().filter(|header| **header == NEXT_INTEGER)?;
    let length = bytes.iter().take(5).position(|byte| *byte < 0x80)? + 1;
    let groups = bytes.split_off(..length)?.iter().rev();
    let zigzag = groups.fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f));
    (zigzag & 1 == 0).then_some(zigzag >> 1)
}
