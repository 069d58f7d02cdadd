//! Reads commits for the kernel.

use std::io::Cursor;
use std::sync::Arc;

use delta_kernel::engine::arrow_utils::{
    build_json_reorder_indices, fixup_json_read, json_arrow_schema,
};
use delta_kernel::schema::SchemaRef;
use delta_kernel::{
    EngineData, FileDataReadResultIterator, FileMeta, FileSize, FilteredEngineData, JsonHandler,
    KernelResult, KernelResultIterator, PredicateRef,
};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Result};
use url::Url;

use super::errors::{from_kernel, to_kernel};
use super::{KernelEngine, damaged_log, read_only};
use crate::parquet_file::flatten;

/// How many commits are fetched at once.
const READ_AHEAD: usize = 16;

impl JsonHandler for KernelEngine {
    fn parse_json(
        &self,
        texts: Box<dyn EngineData>,
        schema: SchemaRef,
    ) -> KernelResult<Box<dyn EngineData>> {
        delta_kernel::engine::parse_json(texts, schema)
    }

    fn read_json_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        _: Option<PredicateRef>,
    ) -> KernelResult<FileDataReadResultIterator> {
        let groups: Vec<Vec<FileMeta>> = files.chunks(READ_AHEAD).map(<[_]>::to_vec).collect();
        let engine = self.clone();
        let read_group = move |files: Vec<FileMeta>| {
            let paths = files.iter().map(|file| engine.storage.urls().path_of(&file.location));
            let paths = paths.collect::<Result<Vec<_>>>()?;
            let contents = engine.storage.read(&engine.ctx, &paths)?;
            let (ctx, schema) = (engine.ctx.clone(), schema.clone());
            Ok(flatten(files.into_iter().zip(paths).zip(contents).map(
                move |((file, path), content)| actions(&ctx, &schema, file.location, path, content),
            )))
        };
        let batches = flatten(groups.into_iter().map(read_group));
        Ok(Box::new(batches.map(|batch| batch.map_err(to_kernel))))
    }

    fn write_json_file(
        &self,
        _: &Url,
        _: KernelResultIterator<'_, FilteredEngineData>,
        _: bool,
    ) -> KernelResult<FileSize> {
        read_only()
    }
}

fn actions(
    ctx: &Context,
    schema: &SchemaRef,
    url: Url,
    path: String,
    content: Bytes,
) -> Result<impl Iterator<Item = Result<Box<dyn EngineData>>> + use<>> {
    // The kernel would take it for a commit that changed nothing.
    if content.trim_ascii().is_empty() {
        return Err(damaged_log(format_args!("{path:?} is empty")));
    }
    let columns = Arc::new(json_arrow_schema(schema).map_err(from_kernel)?);
    let order = build_json_reorder_indices(schema).map_err(from_kernel)?;
    let reader = arrow_json::ReaderBuilder::new(columns).with_coerce_primitive(true);
    let ctx = ctx.clone();
    Ok(reader.build(Cursor::new(content))?.map(move |batch| {
        ctx.check()?;
        let batch = batch.map_err(|error| damaged_log(format_args!("in {path:?}: {error}")))?;
        Ok(Box::new(fixup_json_read(batch, &order, url.as_str()).map_err(from_kernel)?) as _)
    }))
}
