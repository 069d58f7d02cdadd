use super::metadata::{WriteArguments, about_write};
use super::{Message, Method, Remote, not_offered};
use crate::internal::forward_every_method;
use crate::{BatchStream, Context, DataConnector, Envelope, Fragment, ReadRequest, Result};

pub(super) fn dispatch(
    connector: &dyn DataConnector,
    method: Method,
    ctx: &Context,
    mut request: Message,
) -> Result<Message> {
    match method {
        Method::ReadSplit => Ok(connector.read(ctx, &request.parse()?)?.into()),
        Method::Write => {
            let handle = request.parse::<WriteArguments>()?.handle;
            Message::of(&connector.write(ctx, &handle, request.take_stream()?)?)
        }
        Method::BeginQuery => Ok(connector.begin_query(ctx)?.into()),
        Method::EndQuery => Ok(connector.end_query(ctx)?.into()),
        other => Err(not_offered(other)),
    }
}

forward_every_method!(
    impl DataConnector for Remote {
        fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
            self.ask_stream(Method::ReadSplit, ctx, Message::of(request)?)
        }

        fn write(
            &self,
            ctx: &Context,
            handle: &Envelope,
            batches: BatchStream,
        ) -> Result<Vec<Fragment>> {
            self.ask_json(Method::Write, ctx, about_write(handle, &[])?.with_stream(batches))
        }

        fn begin_query(&self, ctx: &Context) -> Result<()> {
            self.tell_if_offered(Method::BeginQuery, ctx)
        }

        fn end_query(&self, ctx: &Context) -> Result<()> {
            self.tell_if_offered(Method::EndQuery, ctx)
        }
    }
);
