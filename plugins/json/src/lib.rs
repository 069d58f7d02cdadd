//! The `json`, `json+zstd` and `json+lz4` encodings: an array of row arrays, in the value forms
//! that Trino's clients read.

mod calendar;
mod compression;
mod read;
mod write;
mod zone;

use std::sync::Arc;

use mortise_arrays::{check_columns, damaged};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, Field, SchemaRef};
use mortise_spi::{
    BatchStream, Component, Config, Context, Descriptor, EncodedSegment, Export, PropertySpec,
    PropertyType, QueryDataDecoder, QueryDataEncoder, QueryDataEncoderFactory, Result,
    export_plugin,
};

use compression::Compression;
use zone::Zones;

export_plugin! {
    name: "json",
    components: [
        Export::encoder::<Json>("json"),
        Export::encoder::<JsonZstd>("json+zstd"),
        Export::encoder::<JsonLz4>("json+lz4"),
    ],
}

const THRESHOLD: &str = "protocol.spooling.encoding.compression.threshold";
const DEFAULT_THRESHOLD: u64 = 8 * 1024;

/// The `json` encoding.
pub struct Json(Compression);

/// The `json+zstd` encoding: one Zstandard frame.
pub struct JsonZstd(Compression);

/// The `json+lz4` encoding: one raw LZ4 block.
pub struct JsonLz4(Compression);

impl Component for Json {
    fn describe() -> Descriptor {
        Descriptor::new().with_description("Rows as JSON arrays, in Trino's value forms.")
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self(Compression::None))
    }
}

impl Component for JsonZstd {
    fn describe() -> Descriptor {
        describe_compressed("JSON rows in one Zstandard frame.")
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self(Compression::Zstd { threshold: threshold(config)? }))
    }
}

impl Component for JsonLz4 {
    fn describe() -> Descriptor {
        describe_compressed("JSON rows in one raw LZ4 block.")
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self(Compression::Lz4 { threshold: threshold(config)? }))
    }
}

fn describe_compressed(description: &str) -> Descriptor {
    let meaning = "JSON segments shorter than this are not compressed.";
    let threshold = PropertySpec::new(THRESHOLD, PropertyType::DataSize, meaning)
        .with_default(format_args!("{}kB", DEFAULT_THRESHOLD / 1024))
        .with_range("1kB", "4MB");
    Descriptor::new().with_description(description).with_property(threshold)
}

fn threshold(config: &Config) -> Result<u64> {
    let properties = &config.properties;
    properties.get(THRESHOLD).map_or(Ok(DEFAULT_THRESHOLD), |_| properties.data_size(THRESHOLD))
}

macro_rules! factories {
    ($($encoding:ty),+) => {$(
        impl QueryDataEncoderFactory for $encoding {
            fn create_encoder(
                &self,
                _: &Context,
                columns: SchemaRef,
            ) -> Result<Box<dyn QueryDataEncoder>> {
                Ok(Box::new(Codec::new(columns, self.0)?))
            }

            fn create_decoder(
                &self,
                _: &Context,
                columns: SchemaRef,
            ) -> Result<Box<dyn QueryDataDecoder>> {
                Ok(Box::new(Codec::new(columns, self.0)?))
            }
        }
    )+};
}

factories!(Json, JsonZstd, JsonLz4);

/// The encoder or decoder of one query.
struct Codec {
    columns: SchemaRef,
    compression: Compression,
    zones: Zones,
}

impl Codec {
    fn new(columns: SchemaRef, compression: Compression) -> Result<Self> {
        let zones = Zones::default();
        // Choosing the writers now refuses an unknown zone before the query runs.
        write::writers(&columns, &RecordBatch::new_empty(Arc::clone(&columns)), &zones)?;
        Ok(Self { columns, compression, zones })
    }
}

impl QueryDataEncoder for Codec {
    fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
        for batch in batches {
            check_columns(&self.columns, batch.schema_ref())
                .map_err(|error| error.context("encoding a batch"))?;
        }
        self.compression.compress(write::rows(ctx, &self.columns, batches, &self.zones)?)
    }
}

impl QueryDataDecoder for Codec {
    fn decode(&self, ctx: &Context, segment: EncodedSegment) -> Result<BatchStream> {
        let json = self.compression.decompress(segment);
        let batches = json.and_then(|json| read::rows(ctx, &self.columns, &json));
        let batches = batches.map_err(|cause| damaged("JSON", cause))?;
        Ok(BatchStream::from_batches(self.columns.clone(), batches))
    }
}

/// Whether the field's 16-byte values, directly or behind a dictionary or runs, are UUIDs.
fn is_uuid(field: &Field) -> bool {
    field.extension_type_name() == Some("arrow.uuid")
}

/// The values behind a dictionary or runs. An extension name on the outer field applies to them.
fn values_field(field: &Field) -> Option<Field> {
    let values = match field.data_type() {
        DataType::Dictionary(_, values) => (**values).clone(),
        DataType::RunEndEncoded(_, values) if is_uuid(values) => return Some((**values).clone()),
        DataType::RunEndEncoded(_, values) => values.data_type().clone(),
        _ => return None,
    };
    Some(field.clone().with_data_type(values))
}
