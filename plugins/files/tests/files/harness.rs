//! Both halves over one location, driven as a host would.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use mortise_plugin_files::{FilesData, FilesMetadata};
use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::*;
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;
use tempfile::TempDir;

pub struct Files {
    pub metadata: FilesMetadata,
    pub data: FilesData,
    pub ctx: Context,
    /// Holds the location, `data`, and room for what is outside it.
    pub folder: TempDir,
}

pub fn config(settings: &[(&str, &str)]) -> Config {
    let descriptor = FilesMetadata::describe();
    let specs = || descriptor.properties_in(PropertyScope::Config);
    let mut properties: Properties =
        specs().filter_map(|spec| Some((&spec.name, spec.default.as_ref()?))).collect();
    for (name, value) in settings {
        let spec = specs().find(|spec| spec.name == *name).expect("a declared property");
        properties.set(*name, spec.check(value).unwrap());
    }
    Config::new("files", properties)
}

/// `schema.table`, or a table of the default schema.
pub fn name(table: &str) -> TableName {
    let (schema, table) = table.split_once('.').unwrap_or(("default", table));
    TableName::new(schema, table)
}

impl Files {
    pub fn new() -> Self {
        Self::with(&[])
    }

    pub fn with(settings: &[(&str, &str)]) -> Self {
        let (folder, ctx) = (TempDir::new().unwrap(), Context::default());
        let location = folder.path().join("data");
        fs::create_dir(&location).unwrap();
        let config =
            config(&[&[("files.location", location.to_str().unwrap())], settings].concat());
        let metadata = FilesMetadata::open(&ctx, &config).unwrap();
        Self { metadata, data: FilesData::open(&ctx, &config).unwrap(), ctx, folder }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.folder.path().join("data").join(path)
    }

    pub fn put(&self, path: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
        self
    }

    /// Every file and folder in the location, sorted.
    pub fn entries(&self) -> Vec<String> {
        let (mut found, mut waiting) = (Vec::new(), vec![self.path("")]);
        while let Some(folder) = waiting.pop() {
            for entry in fs::read_dir(folder).into_iter().flatten() {
                let path = entry.unwrap().path();
                found.push(path.strip_prefix(self.path("")).unwrap().to_str().unwrap().to_owned());
                waiting.push(path);
            }
        }
        found.sort();
        found
    }

    pub fn tables(&self, schema: &str) -> Vec<String> {
        self.metadata.list_tables(&self.ctx, schema).unwrap()
    }

    pub fn table(&self, table: &str) -> Result<Table> {
        self.metadata
            .table(&self.ctx, &name(table))?
            .ok_or_else(|| Error::table_not_found(&name(table)))
    }

    /// As `name type, name type`.
    pub fn columns(&self, table: &str) -> String {
        let columns = self.table(table).unwrap().columns;
        let described = columns.fields().iter().map(|f| format!("{} {}", f.name(), f.data_type()));
        described.collect::<Vec<_>>().join(", ")
    }

    /// A request for all columns.
    pub fn request(&self, table: &str) -> Result<ScanRequest> {
        let columns =
            self.table(table)?.columns.fields().iter().map(|f| f.name().clone()).collect();
        Ok(ScanRequest::new(name(table), columns))
    }

    pub fn plan(&self, request: &ScanRequest) -> Result<(ScanPlan, Vec<ReadRequest>)> {
        let plan = self.metadata.plan_scan(&self.ctx, request)?;
        let mut wanted = SplitRequest::new(plan.handle.clone());
        wanted.split_version.major = 2;
        let pages = self.metadata.splits(&self.ctx, &wanted)?;
        let splits = pages.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        let reads =
            splits.map(|split| ReadRequest::new(plan.handle.clone(), split.envelope)).collect();
        Ok((plan, reads))
    }

    pub fn read(&self, reads: &[ReadRequest]) -> Result<Vec<RecordBatch>> {
        let streams = reads.iter().map(|read| self.data.read(&self.ctx, read));
        streams.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()
    }

    pub fn scan(&self, table: &str) -> Result<Vec<RecordBatch>> {
        self.read(&self.plan(&self.request(table)?)?.1)
    }

    pub fn rows(&self, table: &str) -> Vec<String> {
        rows(&self.scan(table).unwrap())
    }

    /// Begins a write and stages each batch by a writer of its own.
    pub fn stage(
        &self,
        request: &WriteRequest,
        batches: &[RecordBatch],
    ) -> Result<(Envelope, Vec<Fragment>)> {
        let handle = self.metadata.begin_write(&self.ctx, request)?;
        let mut fragments = Vec::new();
        for batch in batches {
            fragments.extend(self.data.write(&self.ctx, &handle, batch.clone().into())?);
        }
        Ok((handle, fragments))
    }

    pub fn write(&self, request: &WriteRequest, batches: &[RecordBatch]) -> Result<()> {
        let (handle, fragments) = self.stage(request, batches)?;
        self.metadata.commit_write(&self.ctx, &handle, &fragments)
    }

    pub fn drop_table(&self, table: &str) -> Result<()> {
        self.metadata.drop_table(&self.ctx, &name(table))
    }

    pub fn delete(&self, table: &str, filters: &[Predicate]) -> Result<u64> {
        self.metadata.delete_rows(&self.ctx, &name(table), filters)
    }

    pub fn rename(&self, table: &str, new_name: &str) -> Result<()> {
        self.metadata.rename_table(&self.ctx, &name(table), &name(new_name))
    }

    pub fn create_view(&self, view: &str, sql: &str, replace: bool) -> Result<()> {
        let mut description = Table::new(numbers([]).schema());
        description.view = Some(View::new(sql, "datafusion"));
        self.metadata.create_view(&self.ctx, &name(view), &description, replace)
    }

    pub fn drop_view(&self, view: &str) -> Result<()> {
        self.metadata.drop_view(&self.ctx, &name(view))
    }
}

/// Each row as its values between `|`.
pub fn rows(batches: &[RecordBatch]) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let mut rows = Vec::new();
    for batch in batches {
        let columns = batch.columns().iter().map(|c| ArrayFormatter::try_new(c, &options).unwrap());
        let columns: Vec<_> = columns.collect();
        rows.extend((0..batch.num_rows()).map(|row| {
            columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join("|")
        }));
    }
    rows
}

pub fn sorted(mut rows: Vec<String>) -> Vec<String> {
    rows.sort();
    rows
}

/// Asserts a failure whose message has all of `parts`.
#[track_caller]
pub fn fails<T>(outcome: Result<T>, parts: &[&str]) -> Error {
    let error = outcome.err().unwrap_or_else(|| panic!("no error with {parts:?}"));
    assert!(parts.iter().all(|part| error.message().contains(part)), "{parts:?} not in: {error}");
    error
}

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

/// One column, `n`.
pub fn numbers(values: impl IntoIterator<Item = i64>) -> RecordBatch {
    batch([("n", Arc::new(Int64Array::from_iter_values(values)))])
}

pub fn parquet(batch: &RecordBatch, group_rows: usize, page_rows: usize) -> Vec<u8> {
    let properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(group_rows))
        .set_write_batch_size(page_rows)
        .set_data_page_row_count_limit(page_rows)
        .set_statistics_truncate_length(Some(3))
        .set_column_index_truncate_length(Some(3));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

pub fn create(table: &str, like: &RecordBatch, properties: &[(&str, &str)]) -> WriteRequest {
    let mut definition = TableDefinition::new(like.schema());
    definition.properties = properties.iter().copied().collect();
    WriteRequest::create(name(table), definition)
}

pub fn replace(table: &str, like: &RecordBatch, properties: &[(&str, &str)]) -> WriteRequest {
    let mut request = create(table, like, properties);
    request.replace = true;
    request
}

pub fn insert(table: &str) -> WriteRequest {
    WriteRequest::insert(name(table))
}

pub fn compare(column: &str, op: Comparison, value: Value) -> Predicate {
    Predicate::Compare { column: column.into(), op, value }
}

pub fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, content.as_ref()).unwrap();
    encoder.finish().unwrap()
}
