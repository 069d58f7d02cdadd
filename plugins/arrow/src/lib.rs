//! The `arrow` and `arrow+zstd` encodings: each segment is one Arrow IPC stream.

mod framing;

use arrow_ipc::CompressionType;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
use mortise_arrays::{batch_of, check_columns, contain_panic, damaged};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    BatchStream, Component, Config, Context, Descriptor, EncodedSegment, Error, Export,
    QueryDataDecoder, QueryDataEncoder, QueryDataEncoderFactory, Result, export_plugin,
};

export_plugin! {
    name: "arrow",
    components: [Export::encoder::<Arrow>("arrow"), Export::encoder::<ArrowZstd>("arrow+zstd")],
}

/// An IPC stream, with its buffers compressed if `ZSTD`.
pub struct IpcStream<const ZSTD: bool>;

/// The `arrow` encoding.
pub type Arrow = IpcStream<false>;

/// The `arrow+zstd` encoding.
pub type ArrowZstd = IpcStream<true>;

impl<const ZSTD: bool> Component for IpcStream<ZSTD> {
    fn describe() -> Descriptor {
        Descriptor::new().with_description(if ZSTD {
            "An Arrow IPC stream whose buffers are compressed with Zstandard."
        } else {
            "An Arrow IPC stream."
        })
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl<const ZSTD: bool> QueryDataEncoderFactory for IpcStream<ZSTD> {
    fn create_encoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataEncoder>> {
        columns.fields().iter().try_for_each(|field| mortise_arrays::check_describable(field))?;
        Ok(Box::new(Encoder { columns, compression: ZSTD.then_some(CompressionType::ZSTD) }))
    }

    fn create_decoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataDecoder>> {
        Ok(Box::new(Decoder { columns }))
    }
}

struct Encoder {
    columns: SchemaRef,
    compression: Option<CompressionType>,
}

impl QueryDataEncoder for Encoder {
    fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
        let options = IpcWriteOptions::default().try_with_compression(self.compression)?;
        let mut writer = StreamWriter::try_new_with_options(Vec::new(), &self.columns, options)?;
        for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
            ctx.check()?;
            check_columns(&self.columns, batch.schema_ref())
                .map_err(|error| error.context("encoding a batch"))?;
            let arrays =
                batch.columns().iter().map(mortise_arrays::compact).collect::<Result<_>>()?;
            writer.write(&batch_of(&self.columns, batch.num_rows(), arrays)?)?;
        }
        let mut stream = writer.into_inner()?;
        stream.shrink_to_fit();
        Ok(EncodedSegment::new(stream))
    }
}

struct Decoder {
    columns: SchemaRef,
}

impl Decoder {
    fn read(&self, ctx: &Context, stream: Bytes) -> Result<Vec<RecordBatch>> {
        framing::check(&stream)?;
        let (mut rest, mut decoder) = (Buffer::from(stream), StreamDecoder::new());
        let mut batches = Vec::new();
        while !rest.is_empty() {
            ctx.check()?;
            batches.extend(decoder.decode(&mut rest)?);
        }
        decoder.finish()?;
        let found = decoder.schema().ok_or_else(|| Error::invalid_data("it has no schema"))?;
        check_columns(&self.columns, &found)?;
        let relabel = |batch: &RecordBatch| {
            batch_of(&self.columns, batch.num_rows(), batch.columns().to_vec())
        };
        batches.iter().map(relabel).collect()
    }
}

impl QueryDataDecoder for Decoder {
    fn decode(&self, ctx: &Context, segment: EncodedSegment) -> Result<BatchStream> {
        let batches = contain_panic(|| self.read(ctx, segment.data));
        let batches = batches.map_err(|cause| damaged("Arrow", cause))?;
        Ok(BatchStream::from_batches(self.columns.clone(), batches))
    }
}
