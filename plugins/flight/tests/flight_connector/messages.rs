use std::sync::Arc;

use arrow_flight::FlightData;
use mortise_flight_wire::extensions::{read_names, write_names};
use mortise_flight_wire::{Decoder, batch_messages, schema_message};
use mortise_spi::Result;
use mortise_spi::arrow_array::{RecordBatch, StringViewArray};
use mortise_spi::arrow_schema::Schema;
use mortise_test_support::batches::{any_batches, assert_same_rows};
use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::{assert_fails, numbers};

fn decode(schema: &Schema, messages: &[FlightData], limit: usize) -> Result<Vec<RecordBatch>> {
    let mut decoder = Decoder::new(limit, "the limit");
    decoder.accept(&schema_message(schema))?;
    messages.iter().filter_map(|message| decoder.accept(message).transpose()).collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_batches_come_back((schema, batches) in any_batches()) {
        let messages: Vec<_> = batches.iter().flat_map(|it| batch_messages(it).unwrap()).collect();
        assert_same_rows(&decode(&schema, &messages, 1 << 30).unwrap(), &batches);
    }

    #[test]
    fn any_names_fit_a_header(names in prop::collection::vec(any::<String>(), 0..3)) {
        let header = write_names(&names);
        prop_assert!(header.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
        prop_assert_eq!(read_names(header.as_bytes(), "it").unwrap(), names);
    }
}

#[test]
fn a_large_batch_is_cut_into_messages_that_hold_only_their_rows() {
    let texts = StringViewArray::from_iter_values((0..1000).map(|row| format!("{row:10000}")));
    let batch = RecordBatch::try_from_iter([("s", Arc::new(texts) as _)]).unwrap();
    let messages = batch_messages(&batch).unwrap();
    assert!(messages.len() < 10 && messages.iter().all(|it| it.data_body.len() <= 3 << 20));
    assert_same_rows(&decode(&batch.schema(), &messages, 1 << 30).unwrap(), &[batch]);
}

#[test]
fn a_false_or_large_message_is_refused() {
    let batch = numbers(0..1000);
    let mut messages = batch_messages(&batch).unwrap();
    assert_fails(decode(&batch.schema(), &messages, 1000), "the limit allows 1000");
    assert_fails(Decoder::new(1 << 20, "").accept(&messages[0]), "before the schema");
    messages[0].data_body.truncate(100);
    assert_fails(decode(&batch.schema(), &messages, 1 << 20), "lies outside");
    messages[0].data_header.truncate(9);
    assert_fails(decode(&batch.schema(), &messages, 1 << 20), "not Arrow's");
}
