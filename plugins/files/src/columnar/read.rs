//! Decodes the row groups of a split, without the pages that no filter can match.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Context, Error, Predicate, Result};
use parquet::DecodeResult;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::RowSelection;
use parquet::arrow::push_decoder::{ParquetPushDecoder, ParquetPushDecoderBuilder};

use super::footer::Purpose;
use super::source::ByteSource;
use super::{Footer, convert, damaged, decoding, statistics};
use crate::cache::FileCache;
use crate::data::{BATCH_ROWS, Chunk, Chunks, SplitScan, StoredColumn};
use crate::payloads::Source;
use crate::storage::Storage;

pub(crate) struct ParquetReader {
    storage: Arc<dyn Storage>,
    footers: FileCache<Footer>,
    /// With the page index, which only scans with a filter need.
    indexed_footers: FileCache<Footer>,
}

impl ParquetReader {
    pub(crate) fn new(storage: Arc<dyn Storage>) -> Self {
        Self { storage, footers: FileCache::new(), indexed_footers: FileCache::new() }
    }

    pub(crate) fn read(&self, ctx: &Context, scan: &SplitScan, groups: &[usize]) -> Result<Chunks> {
        let file = &scan.split.file;
        let source = ByteSource::open(ctx, &self.storage, file)?;
        let plain = || self.footers.get_or_load(file, || Footer::decode(&source, Purpose::Reading));
        let footer = if scan.filters.is_empty() {
            plain()?
        } else {
            // The rows can be read even if the index cannot.
            let indexed = || Footer::decode(&source, Purpose::Filtering);
            self.indexed_footers.get_or_load(file, indexed).or_else(|_| plain())?
        };
        let roots: BTreeSet<usize> = scan.stored.iter().map(|column| column.at).collect();
        if groups.iter().any(|group| *group >= footer.metadata().num_row_groups())
            || roots.last() >= Some(&footer.columns().fields().len())
        {
            return Err(Error::invalid_input("the split names a part that the file lacks"));
        }
        roots.iter().try_for_each(|column| footer.check_not_encrypted(*column))?;

        let may_match = |group: &usize| {
            scan.may_match(&scan.filters, |at, field| {
                Some(footer.bounds(at, field.data_type(), *group))
            })
        };
        let groups: Vec<usize> = groups.iter().copied().filter(may_match).collect();
        let (mut wanted, mut total) = (Vec::new(), 0);
        for &group in &groups {
            let shifted = |rows: Range<usize>| total + rows.start..total + rows.end;
            wanted.extend(wanted_rows(scan, &footer, group).into_iter().map(shifted));
            total += footer.rows(group) as usize;
        }
        let projection =
            ProjectionMask::roots(footer.arrow.parquet_schema(), roots.iter().copied());
        let mut builder = ParquetPushDecoderBuilder::new_with_metadata(footer.arrow.clone())
            .with_batch_size(BATCH_ROWS)
            .with_projection(projection)
            .with_row_groups(groups);
        let mut rows_left: usize = wanted.iter().map(Range::len).sum();
        if rows_left < total {
            let selection = RowSelection::from_consecutive_ranges(wanted.into_iter(), total);
            builder = builder.with_row_selection(selection);
        }
        let mut decoder = decoding(|| builder.build())?;

        // The decoder returns columns in the order of the file.
        let place =
            |column: &StoredColumn| (roots.range(..column.at).count(), column.field.clone());
        let columns: Vec<_> = scan.stored.iter().map(place).collect();
        let batches = std::iter::from_fn(move || {
            let batch = next_batch(&mut decoder, &source);
            batch.and_then(|batch| count_rows(batch, &mut rows_left)).transpose()
        });
        Ok(Box::new(batches.map(move |batch| {
            let batch = batch?;
            let columns = columns.iter().map(|(at, field)| {
                convert(batch.column(*at), field.data_type())
                    .map_err(|error| error.context(format_args!("column {:?}", field.name())))
            });
            Ok(Chunk { columns: columns.collect::<Result<_>>()?, rows: batch.num_rows() })
        })))
    }
}

/// Fails if the pages hold more or fewer rows than the footer says. `None` ends the batches.
fn count_rows(batch: Option<RecordBatch>, rows_left: &mut usize) -> Result<Option<RecordBatch>> {
    let expected = std::mem::take(rows_left);
    match &batch {
        Some(batch) if batch.num_rows() <= expected => *rows_left = expected - batch.num_rows(),
        None if expected == 0 => {}
        _ => return Err(damaged("its pages do not have the number of rows that its footer says")),
    }
    Ok(batch)
}

fn next_batch(
    decoder: &mut ParquetPushDecoder,
    source: &ByteSource,
) -> Result<Option<RecordBatch>> {
    loop {
        match decoding(|| decoder.try_decode())? {
            DecodeResult::Data(batch) => return Ok(Some(batch)),
            DecodeResult::Finished => return Ok(None),
            DecodeResult::NeedsData(ranges) => {
                let bytes = source.fetch(&ranges)?;
                decoding(|| decoder.push_ranges(ranges, bytes))?;
            }
        }
    }
}

/// The rows of a row group that its page index does not rule out.
fn wanted_rows(scan: &SplitScan, footer: &Footer, group: usize) -> Vec<Range<usize>> {
    let pages_of = |name: &str| {
        let (position, field) = scan.columns.fields().find(name)?;
        let Source::Stored(at, _) = scan.split.sources[position] else { return None };
        Some((at, statistics::of_pages(&footer.leaf(at, field.data_type())?, group)?))
    };
    let names: BTreeSet<&str> =
        scan.filters.iter().filter_map(Predicate::columns).flatten().collect();
    let pages: BTreeMap<usize, _> = names.into_iter().filter_map(pages_of).collect();

    // Pages of different columns start at different rows. Between two neighbouring starts,
    // every column stays within one page.
    let starts = pages.values().flatten().map(|(rows, _)| rows.start);
    let edges: BTreeSet<usize> = starts.chain([0, footer.rows(group) as usize]).collect();
    let stretches = edges.iter().zip(edges.iter().skip(1)).map(|(start, end)| *start..*end);
    let may_match = |stretch: &Range<usize>| {
        scan.may_match(&scan.filters, |at, field| match pages.get(&at) {
            Some(pages) => {
                let page = pages.partition_point(|(rows, _)| rows.end <= stretch.start);
                pages.get(page).map(|(_, bounds)| bounds.clone())
            }
            None => Some(footer.bounds(at, field.data_type(), group)),
        })
    };
    stretches.filter(may_match).collect()
}
