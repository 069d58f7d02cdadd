use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use serde::{Deserialize, Serialize};

use super::{Interface, Message, Method, Remote, not_offered, serve};
use crate::internal::forward_every_method;
use crate::{
    BatchStream, Context, EncodedSegment, QueryDataDecoder, QueryDataEncoder,
    QueryDataEncoderFactory, Result,
};

#[derive(Serialize, Deserialize)]
struct Columns {
    #[serde(with = "crate::field_json::schema")]
    columns: SchemaRef,
}

fn segment_message(segment: EncodedSegment) -> Result<Message> {
    Ok(Message::of(&segment)?.with_bytes(segment.data))
}

fn read_segment(mut message: Message) -> Result<EncodedSegment> {
    let attributes = message.parse::<Option<EncodedSegment>>()?.unwrap_or_default();
    Ok(EncodedSegment { data: message.take_bytes()?, ..attributes })
}

pub(super) fn dispatch(
    factory: &dyn QueryDataEncoderFactory,
    method: Method,
    ctx: &Context,
    request: Message,
) -> Result<Message> {
    let columns = || request.parse::<Columns>().map(|request| request.columns);
    let made = match method {
        Method::CreateEncoder => serve(
            factory.create_encoder(ctx, columns()?)?,
            &[Interface::Encoder],
            |encoder, _, ctx, mut request| {
                let batches = request.take_stream()?.collect::<Result<Vec<_>>>()?;
                segment_message(encoder.encode(ctx, &batches)?)
            },
        ),
        Method::CreateDecoder => serve(
            factory.create_decoder(ctx, columns()?)?,
            &[Interface::Decoder],
            |decoder, _, ctx, request| Ok(decoder.decode(ctx, read_segment(request)?)?.into()),
        ),
        other => return Err(not_offered(other)),
    };
    Ok(made.into())
}

forward_every_method!(
    impl QueryDataEncoderFactory for Remote {
        fn create_encoder(
            &self,
            ctx: &Context,
            columns: SchemaRef,
        ) -> Result<Box<dyn QueryDataEncoder>> {
            let request = Message::of(&Columns { columns: columns.clone() })?;
            Ok(Box::new(RemoteEncoder {
                remote: self.ask_object(Method::CreateEncoder, ctx, request)?,
                columns,
            }))
        }

        fn create_decoder(
            &self,
            ctx: &Context,
            columns: SchemaRef,
        ) -> Result<Box<dyn QueryDataDecoder>> {
            Ok(Box::new(self.ask_object(
                Method::CreateDecoder,
                ctx,
                Message::of(&Columns { columns })?,
            )?))
        }
    }
);

struct RemoteEncoder {
    remote: Remote,
    columns: SchemaRef,
}

forward_every_method!(
    impl QueryDataEncoder for RemoteEncoder {
        fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
            let batches = BatchStream::from_batches(self.columns.clone(), batches.to_vec());
            self.remote.ask(Method::Encode, ctx, batches.into(), read_segment)
        }
    }
);

forward_every_method!(
    impl QueryDataDecoder for Remote {
        fn decode(&self, ctx: &Context, segment: EncodedSegment) -> Result<BatchStream> {
            self.ask_stream(Method::Decode, ctx, segment_message(segment)?)
        }
    }
);
