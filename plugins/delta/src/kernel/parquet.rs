//! Reads checkpoints for the kernel.

use std::sync::Arc;

use delta_kernel::engine::arrow_conversion::TryFromArrow;
use delta_kernel::engine::arrow_utils::{fixup_parquet_read, parquet_read_plan};
use delta_kernel::schema::{SchemaRef, StructType};
use delta_kernel::{
    EngineData, FileDataReadResultIterator, FileMeta, FileSize, KernelResult,
    KernelResultIteratorStatic, ParquetFooter, ParquetHandler, PredicateRef,
};
use mortise_spi::Result;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use url::Url;

use super::errors::{from_kernel, to_kernel};
use super::{KernelEngine, in_file, read_only};
use crate::parquet_file::{ParquetFile, flatten};

impl KernelEngine {
    fn open(&self, file: &FileMeta) -> Result<(ParquetFile, ArrowReaderMetadata)> {
        let path = self.storage.urls().path_of(&file.location)?;
        let (ctx, storage) = (self.ctx.clone(), self.storage.clone());
        let file = ParquetFile { ctx, storage, path, size: file.size };
        let footer = file.footer().map_err(|error| in_file(&file.path, error))?;
        Ok((file, footer))
    }

    fn actions(
        &self,
        file: &FileMeta,
        schema: SchemaRef,
    ) -> Result<impl Iterator<Item = Result<Box<dyn EngineData>>> + use<>> {
        let url = file.location.to_string();
        let (file, footer) = self.open(file)?;
        let (order, columns) = parquet_read_plan(&schema, &footer).map_err(from_kernel)?;
        let (path, columns) = (file.path.clone(), columns.unwrap_or_else(ProjectionMask::all));
        let groups = 0..footer.metadata().num_row_groups();
        let batches =
            flatten(groups.map(move |at| file.batches(&footer, columns.clone(), at, None)));
        Ok(batches.map(move |batch| {
            let batch = batch.map_err(|error| in_file(&path, error))?;
            let data = fixup_parquet_read(batch, &order, None, Some(&url), Some(&schema));
            Ok(Box::new(data.map_err(from_kernel)?) as _)
        }))
    }
}

impl ParquetHandler for KernelEngine {
    fn read_parquet_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        _: Option<PredicateRef>,
    ) -> KernelResult<FileDataReadResultIterator> {
        let (engine, files) = (self.clone(), files.to_vec());
        let batches =
            flatten(files.into_iter().map(move |file| engine.actions(&file, schema.clone())));
        Ok(Box::new(batches.map(|batch| batch.map_err(to_kernel))))
    }

    fn read_parquet_footer(&self, file: &FileMeta) -> KernelResult<ParquetFooter> {
        let (_, footer) = self.open(file).map_err(to_kernel)?;
        let schema = StructType::try_from_arrow(footer.schema().as_ref())?;
        Ok(ParquetFooter { schema: Arc::new(schema) })
    }

    fn write_parquet_file(
        &self,
        _: Url,
        _: KernelResultIteratorStatic<Box<dyn EngineData>>,
    ) -> KernelResult<FileSize> {
        read_only()
    }
}
