//! Checks that splits hold each row once, whenever and wherever they are read.

use std::collections::HashMap;
use std::fmt;

use mortise_host::{Agreement, ComponentLabel, SchemaLabel};
use mortise_spi::semver::Version;
use mortise_spi::{Capability, Envelope, PayloadRole};

use super::halves::{Halves, Sample, Scan};
use super::reads::{NO_WHOLE_SPLIT, largest_split};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure};
use crate::rows::{Rows, count};

/// The row counts that are known without reading the splits, each with its source.
fn known_counts(sample: &Sample, scan: &Scan) -> Vec<(u64, &'static str)> {
    let statistics = &scan.plan.statistics;
    let exact = statistics.rows.filter(|_| statistics.rows_are_exact);
    let counts = [(sample.stated_rows, "it is said to have"), (exact, "its exact statistics say")];
    counts.into_iter().filter_map(|(rows, source)| Some((rows?, source))).collect()
}

fn rows_read(scan: &Scan) -> u64 {
    scan.batches().map(|batch| batch.num_rows() as u64).sum()
}

pub(super) fn disjoint(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    halves.each_table("no table has a split", |sample| {
        let (scan, mut seen) = (halves.scan(&halves.request(sample))?, HashMap::new());
        for (number, (request, read)) in (1..).zip(&scan.splits) {
            let first = *seen.entry(&request.split).or_insert(number);
            ensure!(
                first == number || count(&read.batches) == 0,
                "splits {first} and {number} are the same"
            );
        }
        let (found, known) = (rows_read(&scan), known_counts(sample, &scan));
        for (rows, source) in &known {
            ensure!(found <= *rows, "its splits hold at least {found} rows, and {source} {rows}");
        }
        match &sample.written {
            Some(written) => scan.rows()?.lie_within(written)?,
            None if known.is_empty() => {
                harness.note("where no row count is known, only equal splits are found")
            }
            None => {}
        }
        Ok(!scan.splits.is_empty())
    })
}

pub(super) fn complete(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    let lacking = "no table that is small enough has a known row count: state one, or allow writes";
    halves.each_table(lacking, |sample| {
        let Some(scan) = halves.whole(sample)? else {
            return Ok(false);
        };
        let (found, known) = (rows_read(&scan), known_counts(sample, &scan));
        for (rows, source) in &known {
            ensure!(found >= *rows, "its splits hold {found} rows, and {source} {rows}");
        }
        sample.written.iter().try_for_each(|written| scan.rows()?.include(written))?;
        Ok(!known.is_empty() || sample.written.is_some())
    })
}

pub(super) fn repeatable(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    halves.each_table(NO_WHOLE_SPLIT, |sample| {
        let Some((split, first)) = largest_split(&halves, sample)? else {
            return Ok(false);
        };
        let again = || {
            drop(halves.data.read(halves.ctx, &split)?);
            halves.data.read(halves.ctx, &split)?.next().transpose()?;
            Rows::of(&halves.read(&split)?.batches)?.equal(&Rows::of(&first.batches)?)
        };
        again().during("reading a split again").map(|()| true)
    })
}

/// A version that the metadata half says it writes.
struct Declared {
    id: String,
    version: Version,
    /// Whether the data half reads it.
    is_read: bool,
}

impl Declared {
    fn was_written_as(&self, envelope: &Envelope) -> Verdict {
        let is_it = envelope.schema() == self.id && *envelope.version() == self.version;
        ensure!(is_it, "it was asked for {self}, and wrote {envelope}");
        Ok(())
    }
}

impl fmt::Display for Declared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.id, self.version)
    }
}

fn versions(writer: &ComponentLabel, reader: &ComponentLabel, role: PayloadRole) -> Vec<Declared> {
    let declared = |schema: &SchemaLabel| {
        let mut only_this = writer.clone();
        only_this.schemas = vec![schema.clone()];
        let Agreement { id, version, .. } = Agreement::negotiate(role, &only_this, &[])?;
        Some(Declared {
            id,
            version,
            is_read: Agreement::negotiate(role, &only_this, &[reader]).is_some(),
        })
    };
    writer.schemas.iter().filter_map(declared).collect()
}

pub(super) fn portable(harness: &Harness<'_>) -> Verdict {
    let here = Halves::of(harness)?;
    let there = if harness.can(Capability::SINGLE_PROCESS) {
        harness.note("it is single-process, so the same instance read them");
        here.clone()
    } else {
        Halves::in_host(harness, &harness.second_host()?)?
    };
    let [writer, reader] = [0, 1].map(|half| &harness.part.components[half].label);
    let handles = versions(writer, reader, PayloadRole::TableHandle);
    let splits = versions(writer, reader, PayloadRole::Split);
    here.each_table("no table has a split", |sample| {
        let baseline = here.scan(&here.request(sample))?;
        for (handle, split) in
            handles.iter().flat_map(|handle| splits.iter().map(move |split| (handle, split)))
        {
            let mut apart = Halves { data: there.data.clone(), ..here.clone() };
            (apart.handle_version, apart.split_version) =
                (handle.version.clone(), split.version.clone());
            let request = apart.request(sample);
            let plan = apart.metadata.plan_scan(apart.ctx, &request)?;
            handle.was_written_as(&plan.handle)?;
            apart
                .splits(&plan.handle)?
                .0
                .iter()
                .try_for_each(|listed| split.was_written_as(&listed.split))?;
            if let Some(unread) = [handle, split].into_iter().find(|declared| !declared.is_read) {
                harness.note(format_args!("this data half does not read {unread}"));
                continue;
            }
            let doing = format!("reading {split} with {handle} elsewhere");
            let scan = apart.scan(&request).during(&doing)?;
            if scan.is_whole && baseline.is_whole {
                scan.rows()?.equal(&baseline.rows()?).during(&doing)?;
            }
        }
        Ok(!baseline.splits.is_empty())
    })
}
