//! Lists the data files of one version of a table.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, OnceLock};

use delta_kernel::engine_data::{FilteredRowVisitor, GetData, RowIndexIterator, TypedGetData};
use delta_kernel::expressions::ColumnName;
use delta_kernel::schema::{DataType, MapType};
use delta_kernel::{KernelError, KernelResult};
use mortise_arrays::pruning::Bounds;
use mortise_spi::{Context, Result};

use super::statistics::FileStatistics;
use super::{Column, TableVersion, partitions};
use crate::kernel::{self, KernelEngine, damaged_log};
use crate::payloads::{DataFile, DeletionVector, Source};
use crate::storage::Storage;

/// A data file with what the log knows of its values.
pub(crate) struct LoggedFile {
    pub(crate) file: DataFile,
    /// One for each column of the table.
    pub(crate) bounds: Vec<Bounds>,
    /// Set once its footer has been read, which happens only for a large file.
    pub(crate) row_groups: OnceLock<u32>,
}

/// The kernel is given no filter. It would skip files by statistics that lose rows, such as a
/// maximum without NaN, and one list serves every scan of the version.
pub(super) fn load(
    ctx: &Context,
    storage: &Arc<dyn Storage>,
    table: &TableVersion,
) -> Result<Vec<LoggedFile>> {
    let engine = KernelEngine::new(ctx, storage);
    let builder = table.snapshot.clone().scan_builder().without_row_transforms();
    let scan = kernel::call(|| builder.build())?;
    let mut batches = kernel::call(|| scan.scan_metadata(&engine))?;
    let mut files = Vec::new();
    while let Some(batch) = kernel::call(|| batches.next().transpose())? {
        let mut actions = AddActions(Vec::new());
        kernel::call(|| actions.visit_rows_of(&batch.scan_files))?;
        for action in actions.0 {
            ctx.check()?;
            files.push(action.into_file(&**storage, table)?);
        }
    }
    // Only the checksum file can show that a commit has lost whole lines.
    if let Some(expected) = table.snapshot.get_file_stats_if_present()
        && expected.num_files() != files.len() as i64
    {
        return Err(damaged_log(format_args!(
            "it lists {} data files, and {:020}.crc says that there are {}",
            files.len(),
            table.version(),
            expected.num_files()
        )));
    }
    Ok(files)
}

/// An `add` action of the log.
struct AddAction {
    path: String,
    size: u64,
    modified_millis: i64,
    statistics: FileStatistics,
    /// Without the NULLs.
    partition_values: HashMap<String, String>,
    deletion_vector: Option<DeletionVector>,
}

impl AddAction {
    fn into_file(self, storage: &dyn Storage, table: &TableVersion) -> Result<LoggedFile> {
        let rows = self.statistics.num_records;
        let (mut partition_values, mut bounds) = (Vec::new(), Vec::new());
        for column in &table.columns {
            bounds.push(match column.source {
                Source::Stored(_) => self.statistics.bounds(column),
                Source::Partition(_) => {
                    let value = partitions::value(column, self.partition_text(column))?;
                    let bounds = Bounds::constant(&value, rows.unwrap_or(u64::MAX));
                    partition_values.push(value);
                    bounds
                }
            });
        }
        let file = DataFile {
            path: storage.urls().resolve(&table.folder, &self.path)?,
            size: self.size,
            modified_millis: self.modified_millis,
            rows,
            partition_values,
            deletion_vector: self.deletion_vector,
        };
        if rows.is_some() && file.live_rows().is_none() {
            return Err(damaged_log(format_args!("it deletes more rows than {:?} has", file.path)));
        }
        Ok(LoggedFile { file, bounds, row_groups: OnceLock::new() })
    }

    /// Delta Lake ignores the case of column names.
    fn partition_text(&self, column: &Column) -> Option<&str> {
        let (values, name) = (&self.partition_values, &column.physical_name);
        let in_other_case = || values.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        values.get_key_value(name).or_else(in_other_case).map(|(_, text)| text.as_str())
    }
}

/// Collects the actions of a batch. The kernel's own visitor hides statistics and vectors.
struct AddActions(Vec<AddAction>);

impl FilteredRowVisitor for AddActions {
    fn selected_column_names_and_types(&self) -> (&'static [ColumnName], &'static [DataType]) {
        static COLUMNS: LazyLock<(Vec<ColumnName>, Vec<DataType>)> = LazyLock::new(|| {
            let text_map = MapType::new(DataType::STRING, DataType::STRING, true);
            let columns = [
                ("path", DataType::STRING),
                ("size", DataType::LONG),
                ("modificationTime", DataType::LONG),
                ("stats", DataType::STRING),
                ("deletionVector.storageType", DataType::STRING),
                ("deletionVector.pathOrInlineDv", DataType::STRING),
                ("deletionVector.offset", DataType::INTEGER),
                ("deletionVector.sizeInBytes", DataType::INTEGER),
                ("deletionVector.cardinality", DataType::LONG),
                ("fileConstantValues.partitionValues", text_map.into()),
            ];
            columns.into_iter().map(|(path, of)| (ColumnName::new(path.split('.')), of)).unzip()
        });
        (&COLUMNS.0, &COLUMNS.1)
    }

    fn visit_filtered<'a>(
        &mut self,
        columns: &[&'a dyn GetData<'a>],
        rows: RowIndexIterator<'_>,
    ) -> KernelResult<()> {
        for row in rows {
            let count = |at: usize, name: &str| {
                let number: i64 = columns[at].get(row, name)?;
                u64::try_from(number)
                    .map_err(|_| KernelError::generic(format!("{name} is {number}")))
            };
            let Some(path) = columns[0].get_opt(row, "add.path")? else { continue };
            let deletion_vector = match columns[4].get_opt(row, "storageType")? {
                Some(storage_type) => Some(DeletionVector {
                    storage_type,
                    path_or_inline: columns[5].get(row, "pathOrInlineDv")?,
                    offset: columns[6].get_opt(row, "offset")?,
                    bytes: columns[7].get(row, "sizeInBytes")?,
                    rows: count(8, "the cardinality of a deletion vector")?,
                }),
                None => None,
            };
            self.0.push(AddAction {
                path,
                size: count(1, "the size of a file")?,
                modified_millis: columns[2].get(row, "add.modificationTime")?,
                statistics: FileStatistics::parse(columns[3].get_opt(row, "add.stats")?),
                partition_values: columns[9].get(row, "add.partitionValues")?,
                deletion_vector,
            });
        }
        Ok(())
    }
}
