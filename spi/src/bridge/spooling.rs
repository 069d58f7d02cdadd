use super::pages::{read_bytes, serve_bytes};
use super::{Interface, Message, Method, Remote, not_offered};
use crate::internal::forward_every_method;
use crate::{
    ByteStream, Context, DirectLocation, Result, SegmentHandle, SegmentInfo, SpoolingManager,
};

pub(super) fn dispatch(
    manager: &dyn SpoolingManager,
    method: Method,
    ctx: &Context,
    request: Message,
) -> Result<Message> {
    match method {
        Method::Spool => {
            Message::of(&manager.spool(ctx, &request.parse()?, read_bytes(ctx, request)?)?)
        }
        Method::Unspool => Ok(serve_bytes(manager.unspool(ctx, &request.parse()?)?).into()),
        Method::DropSegment => Ok(manager.drop_segment(ctx, &request.parse()?)?.into()),
        Method::Locate => Message::of(&manager.direct_location(ctx, &request.parse()?)?),
        Method::Prune => Message::of(&manager.prune(ctx)?),
        other => Err(not_offered(other)),
    }
}

forward_every_method!(
    impl SpoolingManager for Remote {
        fn spool(&self, ctx: &Context, info: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
            self.ask_json(Method::Spool, ctx, Message::of(info)?.with_object(serve_bytes(data)))
        }

        fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
            self.ask(Method::Unspool, ctx, Message::of(segment)?, |reply| read_bytes(ctx, reply))
        }

        fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()> {
            self.tell(Method::DropSegment, ctx, Message::of(segment)?)
        }

        fn direct_location(
            &self,
            ctx: &Context,
            segment: &SegmentHandle,
        ) -> Result<Option<DirectLocation>> {
            if !self.0.offers(Interface::DirectLocation)? {
                return Ok(None);
            }
            self.ask_json(Method::Locate, ctx, Message::of(segment)?)
        }

        fn prune(&self, ctx: &Context) -> Result<u64> {
            if !self.0.offers(Interface::Pruning)? {
                return Ok(0);
            }
            self.ask_json(Method::Prune, ctx, Message::default())
        }
    }
);
