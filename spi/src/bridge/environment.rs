use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::pages::{read_bytes, serve_bytes};
use super::{
    Interface, Message, Method, Object, Remote, data, function, metadata, not_offered, serve,
};
use crate::internal::forward_every_method;
use crate::{
    BatchStream, ByteStream, Context, DataConnector, Environment, FunctionNamespace,
    MetadataConnector, Offer, Result,
};

#[derive(Serialize, Deserialize)]
struct Named {
    name: String,
}

pub(super) fn serve_environment(host: Arc<dyn Environment>) -> Object {
    serve(host, &[Interface::Environment, Interface::Exporter], |host, method, ctx, mut request| {
        if method == Method::ExportRows {
            let replies = host.export(ctx, &request.take_bytes()?, request.take_stream()?)?;
            return Ok(serve_bytes(replies).into());
        }
        let name = || request.parse::<Named>().map(|named| named.name);
        // An engine only reads: the host makes every change itself.
        let object = match method {
            Method::Offer => return Message::of(&host.offer(ctx)?),
            Method::GetMetadata => serve(
                host.metadata(ctx, &name()?)?,
                &[Interface::Metadata, Interface::TableFunctions],
                |half, method, ctx, request| {
                    metadata::dispatch(half.as_ref(), method, ctx, request)
                },
            ),
            Method::GetData => serve(
                host.data(ctx, &name()?)?,
                &[Interface::Data],
                |half, method, ctx, request| data::dispatch(half.as_ref(), method, ctx, request),
            ),
            Method::GetFunctions => serve(
                host.functions(ctx, &name()?)?,
                &[Interface::Functions, Interface::Aggregates],
                |namespace, method, ctx, request| {
                    function::dispatch(namespace.as_ref(), method, ctx, request)
                },
            ),
            other => return Err(not_offered(other)),
        };
        Ok(object.into())
    })
}

impl Remote {
    fn ask_named(&self, method: Method, ctx: &Context, name: &str) -> Result<Arc<Remote>> {
        self.ask_object(method, ctx, Message::of(&Named { name: name.to_owned() })?).map(Arc::new)
    }
}

forward_every_method!(
    impl Environment for Remote {
        fn offer(&self, ctx: &Context) -> Result<Offer> {
            self.ask_json(Method::Offer, ctx, Message::default())
        }

        fn metadata(&self, ctx: &Context, catalog: &str) -> Result<Arc<dyn MetadataConnector>> {
            Ok(self.ask_named(Method::GetMetadata, ctx, catalog)?)
        }

        fn data(&self, ctx: &Context, catalog: &str) -> Result<Arc<dyn DataConnector>> {
            Ok(self.ask_named(Method::GetData, ctx, catalog)?)
        }

        fn functions(&self, ctx: &Context, namespace: &str) -> Result<Arc<dyn FunctionNamespace>> {
            Ok(self.ask_named(Method::GetFunctions, ctx, namespace)?)
        }

        fn export(&self, ctx: &Context, order: &[u8], rows: BatchStream) -> Result<ByteStream> {
            let request = Message::from(rows).with_bytes(Bytes::copy_from_slice(order));
            self.ask(Method::ExportRows, ctx, request, |reply| read_bytes(ctx, reply))
        }
    }
);
