//! Encodes batches as Flight messages. `arrow-flight`'s own encoder changes some types, and for
//! others sends the whole array behind a slice.

use arrow_flight::{FlightData, IpcMessage, SchemaAsIpc};
use arrow_ipc::writer::{DictionaryTracker, IpcDataGenerator, IpcWriteOptions};
use mortise_arrays::{batch_of, check_describable, compact, contain_panic};
use mortise_spi::Result;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;
use mortise_spi::bytes::Bytes;

/// Many gRPC clients refuse a message over 4 MB.
const MAX_BODY: usize = 3 << 20;

/// Encodes a schema in the form that `FlightInfo` and `SchemaResult` hold.
pub fn write_schema(schema: &Schema) -> Result<Bytes> {
    schema.fields().iter().try_for_each(|field| check_describable(field))?;
    let IpcMessage(bytes) = SchemaAsIpc::new(schema, &IpcWriteOptions::default()).try_into()?;
    Ok(bytes)
}

/// The first message of a stream.
pub fn schema_message(schema: &Schema) -> FlightData {
    SchemaAsIpc::new(schema, &IpcWriteOptions::default()).into()
}

/// Encodes a batch as messages that depend on no earlier message but the schema. A message exceeds
/// 3 MB only if a single row does.
pub fn batch_messages(batch: &RecordBatch) -> Result<Vec<FlightData>> {
    let rows = batch.num_rows();
    if rows == 0 {
        return Ok(Vec::new());
    }
    let whole = contain_panic(|| encode(batch))?;
    let largest = whole.iter().map(|message| message.data_body.len()).max().unwrap_or(0);
    if largest <= MAX_BODY || rows == 1 {
        return Ok(whole);
    }
    drop(whole);
    let step = rows.div_ceil(largest.div_ceil(MAX_BODY) + 1);
    let part = |start| batch_messages(&batch.slice(start, step.min(rows - start)));
    Ok((0..rows).step_by(step).map(part).collect::<Result<Vec<_>>>()?.concat())
}

fn encode(batch: &RecordBatch) -> Result<Vec<FlightData>> {
    let columns = batch.columns().iter().map(compact).collect::<Result<_>>()?;
    let batch = batch_of(batch.schema_ref(), batch.num_rows(), columns)?;
    let (writer, options) = (IpcDataGenerator::default(), IpcWriteOptions::default());
    let mut dictionaries = DictionaryTracker::new(false);
    // Encoding the schema assigns the dictionary ids.
    writer.schema_to_bytes_with_dictionary_tracker(batch.schema_ref(), &mut dictionaries, &options);
    let (first, last) =
        writer.encode(&batch, &mut dictionaries, &options, &mut Default::default())?;
    Ok(first.into_iter().chain([last]).map(FlightData::from).collect())
}
