//! Calls the two halves of a connector directly, and never reads more than the suite allows.

use std::sync::Arc;

use mortise_host::{Catalog, Host};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::semver::Version;
use mortise_spi::{
    BatchStream, Capability, Context, DataConnector, Envelope, MetadataConnector, PayloadRole,
    ReadRequest, Result, ScanPlan, ScanRequest, SplitRequest, TableKind, TableName,
};

use super::temporary_table::TemporaryTable;
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, fail, skip};
use crate::rows::{Rows, count};
use crate::setup::CATALOG;

pub(super) const MAX_SCHEMAS: usize = 20;
const MAX_TABLES: usize = 8;
const MAX_SPLITS: usize = 1000;

#[derive(Clone)]
pub(super) struct Halves<'a> {
    pub(super) harness: &'a Harness<'a>,
    pub(super) ctx: &'a Context,
    pub(super) catalog: Catalog,
    pub(super) metadata: Arc<dyn MetadataConnector>,
    pub(super) data: Arc<dyn DataConnector>,
    pub(super) handle_version: Version,
    pub(super) split_version: Version,
    /// Whether temporary tables get the texts and floats that other systems compare differently.
    pub(super) has_awkward_values: bool,
}

/// A table that the checks read.
pub(super) struct Sample {
    pub(super) name: TableName,
    pub(super) columns: SchemaRef,
    pub(super) kind: TableKind,
    /// How many rows the suite's user says that it has.
    pub(super) stated_rows: Option<u64>,
    /// The table's rows, if the testkit wrote them.
    pub(super) written: Option<Rows>,
}

/// What was read of one stream.
pub(super) struct Read {
    pub(super) schema: SchemaRef,
    pub(super) batches: Vec<RecordBatch>,
    pub(super) is_whole: bool,
}

/// What was read of one scan.
pub(super) struct Scan {
    pub(super) plan: ScanPlan,
    pub(super) splits: Vec<(ReadRequest, Read)>,
    pub(super) is_whole: bool,
}

impl Scan {
    pub(super) fn batches(&self) -> impl Iterator<Item = &RecordBatch> {
        self.splits.iter().flat_map(|(_, read)| &read.batches)
    }

    pub(super) fn rows(&self) -> Verdict<Rows> {
        Rows::of(self.batches())
    }
}

impl<'a> Halves<'a> {
    pub(super) fn of(harness: &'a Harness<'a>) -> Verdict<Self> {
        Self::in_host(harness, harness.host)
    }

    pub(super) fn with_awkward_values(harness: &'a Harness<'a>) -> Verdict<Self> {
        Ok(Self { has_awkward_values: true, ..Self::of(harness)? })
    }

    pub(super) fn in_host(harness: &'a Harness<'a>, host: &Host) -> Verdict<Self> {
        let catalog = host.catalog(CATALOG)?;
        Ok(Self {
            harness,
            ctx: &harness.ctx,
            metadata: catalog.unchecked_metadata()?,
            data: catalog.unchecked_data()?,
            handle_version: agreed(&catalog, PayloadRole::TableHandle)?,
            split_version: agreed(&catalog, PayloadRole::Split)?,
            has_awkward_values: false,
            catalog,
        })
    }

    pub(super) fn sample(&self, name: &TableName) -> Verdict<Sample> {
        let Some(table) = self.metadata.table(self.ctx, name).during(name)? else {
            return fail(format_args!("there is no table {name}"));
        };
        Ok(Sample {
            name: name.clone(),
            columns: table.columns,
            kind: table.kind,
            stated_rows: None,
            written: None,
        })
    }

    /// The tables that the suite names, or else the first that are listed.
    pub(super) fn samples(&self) -> Verdict<Vec<Sample>> {
        let mut names = self.harness.setup.suite.tables.clone();
        if names.is_empty() {
            for schema in self.metadata.list_schemas(self.ctx)?.iter().take(MAX_SCHEMAS) {
                let mut tables = self.metadata.list_tables(self.ctx, schema).during(schema)?;
                if self.harness.can(Capability::VIEWS) {
                    let views = self.metadata.list_views(self.ctx, schema).during(schema)?;
                    tables.retain(|table| !views.contains(table));
                }
                names.extend(tables.into_iter().map(|table| (TableName::new(schema, table), None)));
                if names.len() >= MAX_TABLES {
                    break;
                }
            }
            names.truncate(MAX_TABLES);
        }
        names
            .iter()
            .map(|(name, rows)| Ok(Sample { stated_rows: *rows, ..self.sample(name)? }))
            .collect()
    }

    /// Calls `examine` for each ordinary table, and for a temporary one if writes are allowed.
    /// `examine` returns whether the table could be tested. If none could, the check is skipped
    /// with the reason `lacking`.
    pub(super) fn each_table(
        &self,
        lacking: &str,
        mut examine: impl FnMut(&Sample) -> Verdict<bool>,
    ) -> Verdict {
        let mut samples = self.samples()?;
        samples.retain(|sample| sample.kind == TableKind::Table);
        let temporary_table = TemporaryTable::if_allowed(self)?;
        samples.extend(temporary_table.as_ref().map(TemporaryTable::filled).transpose()?);
        let mut was_tried = false;
        for sample in &samples {
            was_tried |= examine(sample).during(&sample.name)?;
        }
        match (was_tried, samples.is_empty()) {
            (true, _) => Ok(()),
            (_, true) => skip("there is no table to read: configure one, or allow writes"),
            _ => skip(lacking),
        }
    }

    /// A request for all of a table.
    pub(super) fn request(&self, sample: &Sample) -> ScanRequest {
        let columns = sample.columns.fields().iter().map(|field| field.name().clone());
        let mut request = ScanRequest::new(sample.name.clone(), columns.collect());
        request.handle_version = self.handle_version.clone();
        request
    }

    /// The first splits of a scan, and whether they are all.
    pub(super) fn splits(&self, handle: &Envelope) -> Verdict<(Vec<ReadRequest>, bool)> {
        let mut request = SplitRequest::new(handle.clone());
        request.split_version = self.split_version.clone();
        let mut splits = Vec::new();
        for page in self.metadata.splits(self.ctx, &request).during("listing splits")? {
            let page = page.during("listing splits")?.into_iter();
            splits.extend(page.map(|split| ReadRequest::new(handle.clone(), split.envelope)));
            if splits.len() > MAX_SPLITS {
                splits.truncate(MAX_SPLITS);
                return Ok((splits, false));
            }
        }
        Ok((splits, true))
    }

    pub(super) fn max_rows(&self) -> usize {
        self.harness.setup.suite.max_rows
    }

    pub(super) fn read(&self, split: &ReadRequest) -> Result<Read> {
        read_up_to(self.data.read(self.ctx, split)?, self.max_rows())
    }

    pub(super) fn scan(&self, request: &ScanRequest) -> Verdict<Scan> {
        self.scan_with(request, |split| split)
    }

    /// Scans a table, passing each read request through `change` first.
    pub(super) fn scan_with(
        &self,
        request: &ScanRequest,
        change: impl Fn(ReadRequest) -> ReadRequest,
    ) -> Verdict<Scan> {
        let plan = self.metadata.plan_scan(self.ctx, request).during("planning a scan")?;
        let (listed, is_whole) = self.splits(&plan.handle)?;
        let (mut scan, mut rows_left) =
            (Scan { plan, splits: Vec::new(), is_whole }, self.max_rows());
        for (number, split) in (1..).zip(listed.into_iter().map(change)) {
            let read =
                self.data.read(self.ctx, &split).and_then(|stream| read_up_to(stream, rows_left));
            let read = read.during(format_args!("reading split {number}"))?;
            let is_cut = !read.is_whole;
            rows_left = rows_left.saturating_sub(count(&read.batches));
            scan.splits.push((split, read));
            if is_cut {
                scan.is_whole = false;
                break;
            }
        }
        Ok(scan)
    }

    /// Reads all of a table, or returns `None` if it is too large.
    pub(super) fn whole(&self, sample: &Sample) -> Verdict<Option<Scan>> {
        let scan = Some(self.scan(&self.request(sample))?).filter(|scan| scan.is_whole);
        if scan.is_none() {
            self.harness.note("tables that are too large were left out");
        }
        Ok(scan)
    }
}

/// The reason to skip a check that needs all of a table.
pub(super) const ALL_TOO_LARGE: &str =
    "every table is too large: name a smaller one, or allow more rows";

pub(super) fn agreed(catalog: &Catalog, role: PayloadRole) -> Verdict<Version> {
    match catalog.agreement(role) {
        Some(agreement) => Ok(agreement.version.clone()),
        None => fail(format_args!("the halves share no version of {role}")),
    }
}

pub(super) fn read_up_to(stream: BatchStream, max_rows: usize) -> Result<Read> {
    let mut read = Read { schema: stream.schema().clone(), batches: Vec::new(), is_whole: true };
    let mut rows = 0;
    for batch in stream {
        let batch = batch?;
        rows += batch.num_rows();
        read.batches.push(batch);
        if rows > max_rows {
            read.is_whole = false;
            break;
        }
    }
    Ok(read)
}
