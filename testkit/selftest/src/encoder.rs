use std::io::Cursor;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::*;

use crate::Defect;

const TYPES: [&str; 2] = ["int64", "utf8"];

pub struct Encoding(Arc<Defect>);

struct Codec {
    defect: Arc<Defect>,
    columns: SchemaRef,
    has_encoded: AtomicBool,
}

impl Component for Encoding {
    fn describe() -> Descriptor {
        Defect::descriptor().with_types(TYPES)
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self(Arc::new(Defect::of(config))))
    }
}

impl Encoding {
    fn codec(&self, columns: SchemaRef) -> Result<Box<Codec>> {
        let is_carried =
            columns.fields().iter().all(|field| TYPES.contains(&types::name_of(field.data_type())));
        if !is_carried && !self.0.is("obeys-disclaimed") {
            return Err(Error::unsupported("that type"));
        }
        Ok(Box::new(Codec { defect: self.0.clone(), columns, has_encoded: AtomicBool::new(false) }))
    }
}

impl QueryDataEncoderFactory for Encoding {
    fn create_encoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataEncoder>> {
        Ok(self.codec(columns)?)
    }

    fn create_decoder(&self, _: &Context, columns: SchemaRef) -> Result<Box<dyn QueryDataDecoder>> {
        Ok(self.codec(columns)?)
    }
}

impl QueryDataEncoder for Codec {
    fn encode(&self, _: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
        self.defect.enter()?;
        let mut batches = batches.to_vec();
        match self.defect.name.as_str() {
            "reorders" => batches.reverse(),
            "needs-a-batch" if batches.is_empty() => return Err(Error::internal("no batch")),
            _ => {}
        }
        let mut writer = StreamWriter::try_new(Vec::new(), &self.columns)?;
        let header = writer.get_ref().len();
        batches.iter().try_for_each(|batch| writer.write(batch))?;
        let is_headless =
            self.has_encoded.swap(true, Ordering::Relaxed) && self.defect.is("one-header");
        Ok(EncodedSegment::new(writer.into_inner()?.split_off(if is_headless {
            header
        } else {
            0
        })))
    }
}

impl QueryDataDecoder for Codec {
    fn decode(&self, _: &Context, segment: EncodedSegment) -> Result<BatchStream> {
        assert!(segment.data.len() >= 8 || !self.defect.is("trusts-its-input"), "as planned");
        Ok(BatchStream::from_reader(StreamReader::try_new(Cursor::new(segment.data), None)?))
    }
}
