//! Decodes Flight messages from an untrusted peer into batches.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_flight::{FlightData, IpcMessage};
use arrow_ipc::MessageHeader;
use arrow_ipc::reader::{read_dictionary, read_record_batch};
use mortise_arrays::contain_panic;
use mortise_spi::arrow_array::{ArrayRef, RecordBatch};
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Error, ErrorKind, Result};

/// Reads the form that `FlightInfo` and `SchemaResult` hold.
pub fn read_schema(bytes: Bytes) -> Result<SchemaRef> {
    contain_panic(|| Ok(Arc::new(Schema::try_from(IpcMessage(bytes))?)))
        .map_err(|error| error.context("the flight's schema is missing or malformed"))
}

/// Reads the messages of one stream.
pub struct Decoder {
    schema: Option<SchemaRef>,
    dictionaries: HashMap<i64, ArrayRef>,
    max_size: usize,
    property: &'static str,
}

impl Decoder {
    /// Refuses a message that expands to more than `max_size`, which `property` sets.
    pub fn new(max_size: usize, property: &'static str) -> Self {
        Self { schema: None, dictionaries: HashMap::new(), max_size, property }
    }

    /// The stream's schema, once it has come.
    pub fn schema(&self) -> Option<&SchemaRef> {
        self.schema.as_ref()
    }

    /// Takes the next message, and returns its rows if it is one with rows.
    pub fn accept(&mut self, data: &FlightData) -> Result<Option<RecordBatch>> {
        if data.data_header.is_empty() {
            return Ok(None);
        }
        contain_panic(|| self.decode(data))
            .map_err(|error| error.context("a message is unreadable"))
    }

    fn decode(&mut self, data: &FlightData) -> Result<Option<RecordBatch>> {
        let message = arrow_ipc::root_as_message(&data.data_header)
            .map_err(|_| Error::invalid_data("its header is not Arrow's"))?;
        let schema = match (message.header_type(), &self.schema) {
            (MessageHeader::NONE, _) => return Ok(None),
            (MessageHeader::Schema, None) => {
                self.schema = Some(Arc::new(Schema::try_from(data)?));
                return Ok(None);
            }
            (_, None) => return Err(Error::invalid_data("it comes before the schema")),
            (_, Some(schema)) => schema.clone(),
        };
        let dictionary = message.header_as_dictionary_batch();
        let batch = message.header_as_record_batch().or(dictionary.and_then(|batch| batch.data()));
        let batch = batch.ok_or_else(|| Error::invalid_data("it is no batch or dictionary"))?;
        self.check_claims(batch, &data.data_body)?;
        // Copying aligns the data, and frees the connection's buffer.
        let (body, version) = (Buffer::from(&data.data_body[..]), message.version());
        if let Some(dictionary) = dictionary {
            read_dictionary(&body, dictionary, &schema, &mut self.dictionaries, &version)?;
            return Ok(None);
        }
        Ok(Some(read_record_batch(&body, batch, schema, &self.dictionaries, None, &version)?))
    }

    /// Checks a message's stated sizes, because the IPC reader allocates them unchecked.
    fn check_claims(&self, batch: arrow_ipc::RecordBatch, body: &[u8]) -> Result<()> {
        let buffers = batch.buffers().unwrap_or_default();
        let is_count = |count: i64, most: usize| usize::try_from(count).is_ok_and(|n| n <= most);
        let mut lengths = batch.nodes().into_iter().flatten().map(|node| node.length());
        let mut view_buffers = batch.variadicBufferCounts().into_iter().flatten();
        if !is_count(batch.length(), u32::MAX as usize)
            || !lengths.all(|length| is_count(length, u32::MAX as usize))
            || !view_buffers.all(|count| is_count(count, buffers.len()))
        {
            return Err(Error::invalid_data("it claims an impossible number of rows or buffers"));
        }
        let mut total = 0_usize;
        for buffer in buffers {
            let start = usize::try_from(buffer.offset()).ok().and_then(|at| body.get(at..));
            let bytes = start.and_then(|rest| rest.get(..usize::try_from(buffer.length()).ok()?));
            let bytes = bytes.ok_or_else(|| Error::invalid_data("a buffer lies outside it"))?;
            let stated = batch.compression().and(bytes.first_chunk()).copied();
            let expanded = stated.and_then(|size| usize::try_from(i64::from_le_bytes(size)).ok());
            total = total.saturating_add(expanded.unwrap_or(bytes.len()));
        }
        if total > self.max_size {
            let Self { max_size, property, .. } = self;
            let message = format!(
                "it expands to {total} bytes, and {property} allows {max_size}: \
                 raise that, or send smaller batches"
            );
            return Err(Error::new(ErrorKind::ResourceExhausted, message));
        }
        Ok(())
    }
}
