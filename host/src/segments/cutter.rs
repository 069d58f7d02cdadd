use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{BatchStream, Context, Result};
use mortise_sync::parallel;

use super::SegmentOptions;
use crate::base::batch_size::batch_size;

/// The rows of one segment.
pub(super) struct Cut {
    pub(super) batches: Vec<RecordBatch>,
    pub(super) row_offset: u64,
    pub(super) rows: u64,
    pub(super) inline: bool,
}

/// Groups small batches and splits large ones, without copying a value.
pub(super) struct Cutter {
    source: Source,
    /// What is left of a batch that was split.
    rest: Option<RecordBatch>,
    row_offset: u64,
    /// The row and byte limits of the inline segment, until that segment has been cut.
    inline: Option<(usize, usize)>,
    size: usize,
    max_size: usize,
}

enum Source {
    /// Read on the cutter's own thread, however long a batch takes.
    Direct(BatchStream),
    /// Read on another thread, so that a segment can be cut short after this delay.
    WithMaxDelay(Receiver<Result<RecordBatch>>, Duration),
}

impl Cutter {
    pub(super) fn new(
        ctx: &Context,
        batches: BatchStream,
        options: &SegmentOptions,
    ) -> Result<Self> {
        let inlines = options.manager.is_some() && options.inline_rows > 0;
        Ok(Self {
            source: match options.max_delay {
                None => Source::Direct(batches),
                Some(delay) => Source::WithMaxDelay(parallel::ahead(ctx, batches)?, delay),
            },
            rest: None,
            row_offset: 0,
            inline: inlines.then_some((options.inline_rows as usize, options.inline_size as usize)),
            size: options.initial_size.min(options.max_size).max(1) as usize,
            max_size: options.max_size.max(1) as usize,
        })
    }

    fn cut(&mut self) -> Result<Option<Cut>> {
        let inline = self.inline.take();
        let (mut row_room, mut room) = inline.unwrap_or((usize::MAX, self.size));
        let (mut batches, mut waiting_since) = (Vec::new(), None);
        while row_room > 0 {
            let Some(batch) = self.next_batch(waiting_since)? else { break };
            waiting_since.get_or_insert_with(Instant::now);
            // A row that is too large for any segment gets one to itself, but never inline.
            let least = usize::from(batches.is_empty() && inline.is_none());
            let (head, head_size) = head_within(&batch, room, least, row_room);
            let (taken, left) = (head.num_rows(), batch.num_rows() - head.num_rows());
            (row_room, room) = (row_room - taken, room.saturating_sub(head_size));
            batches.extend((taken > 0).then_some(head));
            if left > 0 {
                self.rest = Some(batch.slice(taken, left));
                break;
            }
        }
        if batches.is_empty() {
            return if self.rest.is_some() { self.cut() } else { Ok(None) };
        }
        if inline.is_none() {
            self.size = self.size.saturating_mul(2).min(self.max_size);
        }
        let (row_offset, rows) =
            (self.row_offset, batches.iter().map(|batch| batch.num_rows() as u64).sum());
        self.row_offset += rows;
        Ok(Some(Cut { batches, row_offset, rows, inline: inline.is_some() }))
    }

    /// The next batch that has rows, unless earlier rows have waited for it too long.
    fn next_batch(&mut self, waiting_since: Option<Instant>) -> Result<Option<RecordBatch>> {
        let mut pull = || match (&mut self.source, waiting_since) {
            (Source::Direct(batches), _) => batches.next(),
            (Source::WithMaxDelay(batches, _), None) => batches.recv().ok(),
            (Source::WithMaxDelay(batches, delay), Some(since)) => {
                batches.recv_timeout(delay.checked_sub(since.elapsed())?).ok()
            }
        };
        let is_empty =
            |batch: &Result<RecordBatch>| batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0);
        self.rest
            .take()
            .map(Ok)
            .or_else(|| std::iter::from_fn(&mut pull).find(|batch| !is_empty(batch)))
            .transpose()
    }
}

/// Returns as many leading rows as fit in `room` bytes, but from `least` to `most`, and their size.
fn head_within(
    batch: &RecordBatch,
    room: usize,
    least: usize,
    most: usize,
) -> (RecordBatch, usize) {
    /// Measuring costs time per row, so the search starts here and not at a huge batch's end.
    const FIRST_TRY: usize = 1 << 14;
    let most = most.min(batch.num_rows());
    let head = |rows| if rows == batch.num_rows() { batch.clone() } else { batch.slice(0, rows) };
    let (mut fitting, mut too_many, mut size) = (least, most + 1, None);
    while fitting + 1 < too_many {
        let rows = match too_many > most {
            true => (2 * fitting).max(FIRST_TRY).min(most),
            false => fitting.midpoint(too_many),
        };
        match batch_size(&head(rows)) {
            found if found <= room => (fitting, size) = (rows, Some(found)),
            _ => too_many = rows,
        }
    }
    let head = head(fitting);
    let size = size.unwrap_or_else(|| batch_size(&head));
    (head, size)
}

impl Iterator for Cutter {
    type Item = Result<Cut>;

    fn next(&mut self) -> Option<Self::Item> {
        self.cut().transpose()
    }
}
