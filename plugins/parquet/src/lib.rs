//! The `parquet+snappy` encoding: each segment is one Parquet file.

mod restore;
mod sizes;
mod store;
mod stored_type;

use std::ops::Range;
use std::sync::Arc;

use mortise_arrays::{batch_of, batches_that_fit, check_columns, contain_panic, damaged};
use mortise_spi::arrow_array::{ArrayRef, NullArray, RecordBatch};
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    BatchStream, Component, Config, Context, Descriptor, EncodedSegment, Error, Export,
    QueryDataDecoder, QueryDataEncoder, QueryDataEncoderFactory, Result, export_plugin,
};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::{KeyValue, PageIndexPolicy};
use parquet::file::properties::WriterProperties;

export_plugin! { name: "parquet", components: [Export::encoder::<Parquet>("parquet+snappy")] }

/// The footer entry that gives the version of the mapping in [`stored_type`].
const MAPPING_KEY: &str = "mortise.type-mapping";
const MAPPING_VERSION: &str = "1";
const BATCH_ROWS: usize = 8192;

/// The `parquet+snappy` encoding.
pub struct Parquet;

impl Component for Parquet {
    fn describe() -> Descriptor {
        Descriptor::new().with_description("A Parquet file with Snappy-compressed pages.")
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl QueryDataEncoderFactory for Parquet {
    fn create_encoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataEncoder>> {
        Ok(Box::new(Codec::new(columns)))
    }

    fn create_decoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataDecoder>> {
        Ok(Box::new(Codec::new(columns)))
    }
}

/// The encoder or decoder of one query.
struct Codec {
    columns: SchemaRef,
    /// The columns as the file has them.
    stored: SchemaRef,
}

impl Codec {
    fn new(columns: SchemaRef) -> Self {
        Self { stored: Arc::new(stored_type::schema(&columns)), columns }
    }

    fn store(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        check_columns(&self.columns, batch.schema_ref())
            .map_err(|error| error.context("encoding a batch"))?;
        let mut arrays = Vec::new();
        for (field, array) in self.stored.fields().iter().zip(batch.columns()) {
            let doing = format_args!("column {:?} cannot be written as Parquet", field.name());
            arrays.push(store::store(array, field.data_type()).map_err(|e| e.context(doing))?);
        }
        if arrays.is_empty() {
            arrays.push(Arc::new(NullArray::new(batch.num_rows())));
        }
        batch_of(&self.stored, batch.num_rows(), arrays)
    }

    fn restore(&self, stored: &RecordBatch, rows: Range<usize>) -> Result<RecordBatch> {
        let restore = |(field, array): (&Arc<_>, &ArrayRef)| {
            restore::restore(&array.slice(rows.start, rows.len()), field)
        };
        let arrays = self.columns.fields().iter().zip(stored.columns()).map(restore);
        batch_of(&self.columns, rows.len(), arrays.collect::<Result<_>>()?)
    }

    fn read(&self, ctx: &Context, file: Bytes) -> Result<Vec<RecordBatch>> {
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Optional);
        let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file.clone(), options)
            .map_err(failed)?;
        let footer = builder.metadata().file_metadata();
        let mapping = footer
            .key_value_metadata()
            .into_iter()
            .flatten()
            .find(|entry| entry.key == MAPPING_KEY);
        if mapping.and_then(|entry| entry.value.as_deref()) != Some(MAPPING_VERSION) {
            return Err(Error::invalid_data(format!("its {MAPPING_KEY} is not {MAPPING_VERSION}")));
        }
        check_columns(&self.stored, builder.schema())?;
        sizes::check(builder.metadata(), &file)?;
        let stated_rows = footer.num_rows();
        let mut batches = Vec::new();
        for stored in builder.with_batch_size(BATCH_ROWS).build().map_err(failed)? {
            ctx.check()?;
            let stored = stored?;
            batches.extend(batches_that_fit(0..stored.num_rows(), &|rows| {
                self.restore(&stored, rows)
            })?);
        }
        if batches.iter().map(|batch| batch.num_rows() as i64).sum::<i64>() != stated_rows {
            return Err(Error::invalid_data(format!("it lacks the stated {stated_rows} rows")));
        }
        Ok(batches)
    }
}

impl QueryDataEncoder for Codec {
    fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
        let mapping = KeyValue::new(MAPPING_KEY.to_owned(), MAPPING_VERSION.to_owned());
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(vec![mapping]))
            .build();
        let mut writer = ArrowWriter::try_new(Vec::new(), self.stored.clone(), Some(properties))
            .map_err(failed)?;
        for batch in batches {
            ctx.check()?;
            writer.write(&self.store(batch)?).map_err(failed)?;
        }
        let mut file = writer.into_inner().map_err(failed)?;
        file.shrink_to_fit();
        Ok(EncodedSegment::new(file))
    }
}

impl QueryDataDecoder for Codec {
    fn decode(&self, ctx: &Context, segment: EncodedSegment) -> Result<BatchStream> {
        let batches = contain_panic(|| self.read(ctx, segment.data));
        let batches = batches.map_err(|cause| damaged("Parquet", cause))?;
        Ok(BatchStream::from_batches(self.columns.clone(), batches))
    }
}

fn failed(error: ParquetError) -> Error {
    Error::invalid_data(error.to_string())
}
