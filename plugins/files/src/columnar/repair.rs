//! Corrects the mistakes that some writers make in a footer, as other readers do.

use mortise_spi::Result;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, RowGroupMetaData,
};
use parquet::schema::types::SchemaDescPtr;

use super::{damaged, decoding};

/// No page can start before the end of the leading `PAR1`.
const FIRST_PAGE_OFFSET: i64 = 4;
const MAX_DICTIONARY_HEADER_BYTES: i64 = 100;

/// `footer_start` is the offset at which the file's pages end at the latest.
pub(super) fn repaired(metadata: ParquetMetaData, footer_start: u64) -> Result<ParquetMetaData> {
    let omits_headers = omits_dictionary_headers(metadata.file_metadata().created_by());
    let schema = metadata.file_metadata().schema_descr_ptr();
    let mut builder = metadata.into_builder();
    let mut groups = Vec::new();
    for mut group in builder.take_row_groups() {
        group.columns_mut().iter_mut().try_for_each(clear_false_dictionary_offset)?;
        let rows = row_count(&group)?;
        groups.push(decoding(|| group.into_builder().set_num_rows(rows).build())?);
    }
    if omits_headers {
        extend_chunks(&mut groups, footer_start.cast_signed())?;
    }
    // Some writers leave the file's row count at 0, and the decoder then returns no rows.
    let rows = groups.iter().try_fold(0_i64, |all, group| all.checked_add(group.num_rows()));
    let rows = rows.ok_or_else(|| damaged("its row count is too large"))?;
    Ok(with_file_metadata(builder.set_row_groups(groups).build(), rows, schema))
}

pub(super) fn with_file_metadata(
    metadata: ParquetMetaData,
    rows: i64,
    schema: SchemaDescPtr,
) -> ParquetMetaData {
    let old = metadata.file_metadata();
    let file = FileMetaData::new(
        old.version(),
        rows,
        old.created_by().map(str::to_owned),
        old.key_value_metadata().cloned(),
        schema,
        old.column_orders().cloned(),
    );
    let mut old = metadata.into_builder();
    ParquetMetaData::new(file, old.take_row_groups())
        .into_builder()
        .set_column_index(old.take_column_index())
        .set_offset_index(old.take_offset_index())
        .build()
}

/// `count(*)` trusts this number, so it is checked against the value counts of the columns.
fn row_count(group: &RowGroupMetaData) -> Result<i64> {
    let stated = group.num_rows();
    if stated < 0 {
        return Err(damaged("a row count is negative"));
    }
    // A column that is not in a list has one value, or NULL, for each row.
    let flat = || group.columns().iter().filter(|chunk| chunk.column_descr().max_rep_level() == 0);
    let counted = flat().map(ColumnChunkMetaData::num_values).max();
    match counted {
        Some(_) if flat().any(|chunk| chunk.num_values() == stated) => Ok(stated),
        Some(counted) if stated == 0 && counted > 0 => Ok(counted),
        None if stated > 0 || group.columns().iter().all(|chunk| chunk.num_values() == 0) => {
            Ok(stated)
        }
        _ => Err(damaged(format_args!("a row group says {stated} rows, and its columns do not"))),
    }
}

/// Some writers give a chunk that has no dictionary a dictionary offset of 0.
fn clear_false_dictionary_offset(chunk: &mut ColumnChunkMetaData) -> Result<()> {
    let data = chunk.data_page_offset();
    let is_false =
        |offset| offset < FIRST_PAGE_OFFSET || (FIRST_PAGE_OFFSET..offset).contains(&data);
    if chunk.dictionary_page_offset().is_some_and(is_false) {
        *chunk =
            decoding(|| chunk.clone().into_builder().set_dictionary_page_offset(None).build())?;
    }
    Ok(())
}

/// Before 1.2.9, parquet-mr left the header of the dictionary page out of a chunk's size
/// (PARQUET-816). The oldest releases state no version.
fn omits_dictionary_headers(created_by: Option<&str>) -> bool {
    let mut words = created_by.unwrap_or_default().split_whitespace();
    if words.next() != Some("parquet-mr") {
        return false;
    }
    let version = words.skip_while(|word| *word != "version").nth(1).unwrap_or_default();
    let numbers: Vec<u32> = version.split(['.', '-']).map_while(|n| n.parse().ok()).collect();
    numbers[..] < [1, 2, 9][..]
}

/// Makes each chunk end where the next one starts, if only a page header can lie between.
fn extend_chunks(groups: &mut [RowGroupMetaData], footer_start: i64) -> Result<()> {
    let start = |chunk: &ColumnChunkMetaData| {
        chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())
    };
    let mut starts: Vec<i64> = groups.iter().flat_map(|group| group.columns()).map(start).collect();
    starts.sort_unstable();
    for chunk in groups.iter_mut().flat_map(RowGroupMetaData::columns_mut) {
        let next = starts.get(starts.partition_point(|other| *other <= start(chunk)));
        let room = next.unwrap_or(&footer_start).saturating_sub(start(chunk));
        if (1..=MAX_DICTIONARY_HEADER_BYTES).contains(&room.saturating_sub(chunk.compressed_size()))
        {
            *chunk =
                decoding(|| chunk.clone().into_builder().set_total_compressed_size(room).build())?;
        }
    }
    Ok(())
}
