//! An encoding of query results. Each segment, a run of rows, is written as an Arrow IPC stream.

use std::io::Cursor;

use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{
    BatchStream, Component, Config, Context, EncodedSegment, Export, QueryDataDecoder,
    QueryDataEncoder, QueryDataEncoderFactory, Result, export_plugin,
};

export_plugin! {
    name: "plugin_name",
    components: [Export::encoder::<Encoding>("plugin_name")],
}

/// This encoding supports every Arrow type. If yours does not, list the types that it supports in
/// `Component::describe`.
struct Encoding;

impl Component for Encoding {
    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl QueryDataEncoderFactory for Encoding {
    fn create_encoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataEncoder>> {
        Ok(Box::new(Codec { columns }))
    }

    fn create_decoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataDecoder>> {
        Ok(Box::new(Codec { columns }))
    }
}

/// The encoder or decoder of one query.
struct Codec {
    columns: SchemaRef,
}

impl QueryDataEncoder for Codec {
    /// Encodes `batches` as one segment, which must be decodable without any other.
    fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
        let mut writer = StreamWriter::try_new(Vec::new(), &self.columns)?;
        for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
            ctx.check()?;
            writer.write(batch)?;
        }
        Ok(EncodedSegment::new(writer.into_inner()?))
    }
}

impl QueryDataDecoder for Codec {
    fn decode(&self, _: &Context, segment: EncodedSegment) -> Result<BatchStream> {
        Ok(BatchStream::from_reader(StreamReader::try_new(
            Cursor::new(segment.data),
            None,
        )?))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_the_contract() {
        mortise_testkit::Suite::linked("plugin_name").assert_passes();
    }
}
