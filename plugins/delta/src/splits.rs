//! Divides the files of a scan into splits.

use std::sync::Arc;

use mortise_spi::{Context, Envelope, Split, SplitSource};

use crate::log::LoggedFile;
use crate::parquet_file::ParquetFile;
use crate::payloads::{DataFile, FileSplit};
use crate::storage::Storage;

/// A file gets up to one split for each so many bytes or rows, whichever gives more.
const SPLIT_BYTES: u64 = 8 << 20;
const SPLIT_ROWS: u64 = 64 << 10;
/// The footers of the large files among so many are fetched at once.
const FILES_IN_PAGE: usize = 32;

/// Lists the splits of the `chosen` files. Unless `divide` is set, each file is one split.
pub(crate) fn list(
    ctx: &Context,
    storage: &Arc<dyn Storage>,
    files: Arc<[LoggedFile]>,
    chosen: &[usize],
    divide: bool,
) -> SplitSource {
    let (ctx, storage) = (ctx.clone(), storage.clone());
    let pages: Vec<Vec<usize>> = chosen.chunks(FILES_IN_PAGE).map(<[_]>::to_vec).collect();
    SplitSource::from_pages(pages.into_iter().map(move |page| {
        let page = || page.iter().map(|at| &files[*at]);
        let wanted = |logged: &LoggedFile| if divide { most_splits(&logged.file) } else { 1 };
        std::thread::scope(|threads| {
            for logged in page().filter(|it| wanted(it) > 1 && it.row_groups.get().is_none()) {
                threads.spawn(|| count_row_groups(&ctx, &storage, logged));
            }
        });
        ctx.check()?;
        let mut splits = Vec::new();
        for logged in page() {
            let parts =
                logged.row_groups.get().map_or(1, |groups| wanted(logged).min(*groups)).max(1);
            for part in 0..parts {
                let split = FileSplit { file: logged.file.clone(), part, parts };
                splits.push(Split::from(Envelope::seal(&split)?));
            }
        }
        Ok(splits)
    }))
}

fn most_splits(file: &DataFile) -> u32 {
    let splits = file.size.div_ceil(SPLIT_BYTES).max(file.rows.unwrap_or(0).div_ceil(SPLIT_ROWS));
    splits.try_into().unwrap_or(u32::MAX)
}

/// A file that cannot be read stays one split, whose reader reports the error.
fn count_row_groups(ctx: &Context, storage: &Arc<dyn Storage>, logged: &LoggedFile) {
    if let Ok(footer) = ParquetFile::of(ctx, storage, &logged.file).footer() {
        logged.row_groups.get_or_init(|| footer.metadata().num_row_groups() as u32);
    }
}
