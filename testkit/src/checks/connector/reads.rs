//! Checks what reads return: alone, concurrently, and when they are cancelled.

use std::time::Duration;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Context, ErrorKind, ReadRequest, Result, TableKind};

use super::halves::{Halves, Read, Sample, read_up_to};
use crate::harness::{Harness, THREADS, at_once};
use crate::outcome::{ErrorContext, Verdict, refused};
use crate::rows::{Rows, conform, count};

/// Longer than a cancellation takes to reach a child process.
const NOTICE: Duration = Duration::from_millis(100);

pub(super) fn columns(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    for sample in halves.samples()?.iter().filter(|sample| sample.kind == TableKind::System) {
        let stream = halves.metadata.read_system_table(halves.ctx, &sample.name);
        let read =
            stream.and_then(|stream| read_up_to(stream, halves.max_rows())).during(&sample.name)?;
        conform(&read.schema, &read.batches, &sample.columns).during(&sample.name)?;
    }
    halves.each_table("no table has a split", |sample| {
        let scan = halves.scan(&halves.request(sample))?;
        scan.splits
            .iter()
            .try_for_each(|(_, read)| conform(&read.schema, &read.batches, &sample.columns))?;
        Ok(!scan.splits.is_empty())
    })
}

pub(super) fn projection(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    halves.each_table("no table has a split", |sample| {
        let (all, width) = (halves.scan(&halves.request(sample))?, sample.columns.fields().len());
        let every_other_backwards = (0..width).rev().step_by(2).collect();
        for indices in [(0..width).rev().collect(), every_other_backwards, Vec::<usize>::new()] {
            let mut request = halves.request(sample);
            request.columns = indices.iter().map(|index| request.columns[*index].clone()).collect();
            let doing = format!("asking for the columns ({})", request.columns.join(", "));
            let (scan, declared) =
                (halves.scan(&request).during(&doing)?, sample.columns.project(&indices)?);
            for (_, read) in &scan.splits {
                conform(&read.schema, &read.batches, &declared).during(&doing)?;
            }
            if all.is_whole {
                let expected = all.batches().map(|batch| batch.project(&indices));
                let expected = expected.collect::<Result<Vec<RecordBatch>, _>>()?;
                scan.rows()?.equal(&Rows::of(&expected)?).during(&doing)?;
            }
        }
        Ok(!all.splits.is_empty())
    })
}

pub(super) const NO_WHOLE_SPLIT: &str =
    "no table has a split with rows that is small enough to read";

/// The largest split that could be read to its end.
pub(super) fn largest_split(
    halves: &Halves<'_>,
    sample: &Sample,
) -> Verdict<Option<(ReadRequest, Read)>> {
    let splits = halves.scan(&halves.request(sample))?.splits.into_iter();
    let whole = splits.filter(|(_, read)| read.is_whole && count(&read.batches) > 0);
    Ok(whole.max_by_key(|(_, read)| count(&read.batches)))
}

pub(super) fn cancellation(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    halves.each_table(NO_WHOLE_SPLIT, |sample| {
        let Some((split, whole)) = largest_split(&halves, sample)? else {
            return Ok(false);
        };
        let expected = Rows::of(&whole.batches)?;
        let in_the_middle = |ctx: &Context| -> Result<Vec<RecordBatch>> {
            let mut stream = halves.data.read(ctx, &split)?;
            let first = stream.next().transpose()?;
            ctx.cancel();
            if whole.batches.len() > 1 {
                std::thread::sleep(NOTICE);
            }
            Ok(first.into_iter().chain(read_up_to(stream, halves.max_rows())?.batches).collect())
        };
        let beforehand = halves.ctx.child();
        beforehand.cancel();
        for ctx in [halves.ctx.child(), beforehand] {
            match in_the_middle(&ctx) {
                Ok(batches) => Rows::of(&batches)?
                    .equal(&expected)
                    .during("a cancelled read ended without an error")?,
                failed => refused(failed, ErrorKind::Cancelled, "a cancelled read")?,
            }
        }
        let again = halves.read(&split).during("reading after a cancellation")?;
        Rows::of(&again.batches)?
            .equal(&expected)
            .during("reading after a cancellation")
            .map(|()| true)
    })
}

pub(super) fn concurrency(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    halves.each_table("no table has a split", |sample| {
        let (request, alone) = (halves.request(sample), halves.scan(&halves.request(sample))?);
        let expected = alone.is_whole.then(|| alone.rows()).transpose()?;
        let scan = |_| {
            let scan = halves.scan(&request)?;
            expected.iter().try_for_each(|expected| scan.rows()?.equal(expected))
        };
        at_once(THREADS, scan).during(format_args!("{THREADS} scans at once"))?;
        Ok(!alone.splits.is_empty())
    })
}
