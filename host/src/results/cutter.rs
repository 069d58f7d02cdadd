use std::time::{Duration, Instant};

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{BatchStream, Result};

use super::{SegmentOptions, batch_size};

/// The rows of one segment.
pub(super) struct Cut {
    pub(super) batches: Vec<RecordBatch>,
    pub(super) row_offset: u64,
    pub(super) rows: u64,
    pub(super) inline: bool,
}

/// Groups small batches and splits large ones, without copying a value.
pub(super) struct Cutter {
    batches: BatchStream,
    /// What is left of a batch that was split, and its size.
    rest: Option<(RecordBatch, usize)>,
    row_offset: u64,
    /// The rows and bytes of the inline segment, until it is cut.
    inline: Option<(usize, usize)>,
    size: usize,
    max_size: usize,
    max_delay: Option<Duration>,
}

impl Cutter {
    pub(super) fn new(batches: BatchStream, options: &SegmentOptions) -> Self {
        let inlines = options.manager.is_some() && options.inline_rows > 0;
        Self {
            batches,
            rest: None,
            row_offset: 0,
            inline: inlines.then_some((options.inline_rows as usize, options.inline_size as usize)),
            size: options.initial_size.min(options.max_size).max(1) as usize,
            max_size: options.max_size.max(1) as usize,
            max_delay: options.max_delay,
        }
    }

    fn cut(&mut self) -> Result<Option<Cut>> {
        let inline = self.inline.take();
        let (mut row_room, mut room) = inline.unwrap_or((usize::MAX, self.size));
        let (mut batches, started) = (Vec::new(), Instant::now());
        while row_room > 0
            && (batches.is_empty() || self.max_delay.is_none_or(|delay| started.elapsed() < delay))
        {
            let Some((batch, size)) = self.next_batch()? else { break };
            // A row that is too large for any segment gets one to itself, but never inline.
            let least = usize::from(batches.is_empty() && inline.is_none());
            let (head, head_size) = head_within(&batch, size, room, least..=row_room);
            let (taken, left) = (head.num_rows(), batch.num_rows() - head.num_rows());
            (row_room, room) = (row_room - taken, room.saturating_sub(head_size));
            batches.extend((taken > 0).then_some(head));
            if left > 0 {
                self.rest = Some((batch.slice(taken, left), size.saturating_sub(head_size)));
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

    fn next_batch(&mut self) -> Result<Option<(RecordBatch, usize)>> {
        if let Some(rest) = self.rest.take() {
            return Ok(Some(rest));
        }
        let batch =
            self.batches.find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0));
        Ok(batch.transpose()?.map(|batch| {
            let size = batch_size(&batch);
            (batch, size)
        }))
    }
}

/// The first rows of `batch` that fit in `room`, and their size. `size` need only be a guess.
fn head_within(
    batch: &RecordBatch,
    size: usize,
    room: usize,
    rows: std::ops::RangeInclusive<usize>,
) -> (RecordBatch, usize) {
    let scaled = |count: usize, size: usize| {
        (count as u128 * room as u128 / size.max(1) as u128).min(count as u128) as usize
    };
    let mut count = scaled(batch.num_rows(), size).clamp(*rows.start(), *rows.end());
    loop {
        let head = batch.slice(0, count);
        let size = batch_size(&head);
        if size <= room || count <= *rows.start() {
            return (head, size);
        }
        // Rows differ in size. Giving up a little more than the excess ends this quickly.
        count = (scaled(count, size) / 16 * 15 + scaled(count, size) % 16)
            .min(count - 1)
            .max(*rows.start());
    }
}

impl Iterator for Cutter {
    type Item = Result<Cut>;

    fn next(&mut self) -> Option<Self::Item> {
        self.cut().transpose()
    }
}
