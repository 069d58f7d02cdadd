//! Both halves over one location, driven as a host would.

use std::fs;
use std::path::PathBuf;

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use mortise_plugin_delta::{DeltaData, DeltaMetadata};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::*;
use tempfile::TempDir;

pub struct Lake {
    pub metadata: DeltaMetadata,
    pub data: DeltaData,
    pub ctx: Context,
    /// Holds the location, and room for what is outside it.
    pub folder: TempDir,
}

/// Has characters that a URL must escape.
const LOCATION: &str = "the lake #1 100%";

/// The table that most tests use.
pub fn name() -> TableName {
    TableName::new("s", "t")
}

pub fn config(location: &std::path::Path) -> Config {
    let mut properties = Properties::new();
    properties.set("delta.location", location.to_str().unwrap());
    Config::new("delta", properties)
}

pub fn compare(column: &str, op: Comparison, value: Value) -> Predicate {
    Predicate::Compare { column: column.into(), op, value }
}

impl Lake {
    pub fn new() -> Self {
        let (folder, ctx) = (TempDir::new().unwrap(), Context::default());
        let location = folder.path().join(LOCATION);
        fs::create_dir(&location).unwrap();
        let metadata = DeltaMetadata::open(&ctx, &config(&location)).unwrap();
        Self { metadata, data: DeltaData::open(&ctx, &config(&location)).unwrap(), ctx, folder }
    }

    pub fn location(&self) -> PathBuf {
        self.folder.path().join(LOCATION)
    }

    /// A path in the folder of the table `s.t`.
    pub fn path(&self, path: &str) -> PathBuf {
        self.location().join("s/t").join(path)
    }

    pub fn put(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
    }

    pub fn remove(&self, path: &str) {
        fs::remove_file(self.path(path)).unwrap();
    }

    /// A request for all columns.
    pub fn request(&self) -> Result<ScanRequest> {
        let table = self.metadata.table(&self.ctx, &name())?;
        let columns = table.iter().flat_map(|table| table.columns.fields().iter());
        Ok(ScanRequest::new(name(), columns.map(|field| field.name().clone()).collect()))
    }

    pub fn filtered(&self, filter: Predicate) -> ScanRequest {
        let mut request = self.request().unwrap();
        request.filters.push(filter);
        request
    }

    pub fn plan(&self, request: &ScanRequest) -> ScanPlan {
        self.metadata.plan_scan(&self.ctx, request).unwrap()
    }

    /// The splits pass through bytes, as they do on their way to a worker.
    pub fn reads(&self, plan: &ScanPlan) -> Result<Vec<ReadRequest>> {
        let sent = |envelope: &Envelope| Envelope::from_bytes(&envelope.to_bytes()).unwrap();
        let pages = self.metadata.splits(&self.ctx, &SplitRequest::new(plan.handle.clone()))?;
        let splits = pages.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        Ok(splits
            .map(|split| ReadRequest::new(sent(&plan.handle), sent(&split.envelope)))
            .collect())
    }

    pub fn read(&self, reads: &[ReadRequest]) -> Result<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        for read in reads {
            batches.extend(self.data.read(&self.ctx, read)?.collect::<Result<Vec<_>>>()?);
        }
        Ok(batches)
    }

    pub fn scan(&self, request: &ScanRequest) -> Result<Vec<RecordBatch>> {
        self.read(&self.reads(&self.metadata.plan_scan(&self.ctx, request)?)?)
    }

    pub fn rows(&self) -> Vec<String> {
        rows(&self.scan(&self.request().unwrap()).unwrap())
    }

    /// Checks that reading the table fails with each of the `parts` in the message.
    #[track_caller]
    pub fn fails(&self, kind: ErrorKind, parts: &[&str]) {
        let error = self.request().and_then(|request| self.scan(&request)).unwrap_err();
        assert!(parts.iter().all(|part| error.message().contains(part)), "{error}");
        assert_eq!(error.kind(), kind, "{error}");
    }
}

/// Each row as `value|value`, sorted.
pub fn rows(batches: &[RecordBatch]) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let mut rows = Vec::new();
    for batch in batches {
        let columns = batch.columns().iter().map(|c| ArrayFormatter::try_new(c, &options).unwrap());
        let columns: Vec<_> = columns.collect();
        for row in 0..batch.num_rows() {
            let values: Vec<_> = columns.iter().map(|c| c.value(row).to_string()).collect();
            rows.push(values.join("|"));
        }
    }
    rows.sort();
    rows
}
