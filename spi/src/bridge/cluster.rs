use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Interface, Message, Method, Object, Remote, not_offered, serve};
use crate::internal::forward_every_method;
use crate::{Context, Envelope, ExecutionPlugin, Fleet, Placement, Result, Standing, Worker};

#[derive(Serialize, Deserialize)]
struct WorkerId {
    id: String,
}

#[derive(Serialize, Deserialize)]
struct Scan {
    catalog: String,
    handle: Envelope,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listening {
    pub(super) address: String,
}

pub(super) fn dispatch(
    engine: &dyn ExecutionPlugin,
    method: Method,
    ctx: &Context,
    mut request: Message,
) -> Result<Message> {
    let host = Arc::new(request.take_object()?);
    match method {
        Method::Coordinate => Message::of(&Listening { address: engine.coordinate(ctx, host)? }),
        Method::Work => Ok(engine.work(ctx, &request.take_bytes()?, host)?.into()),
        other => Err(not_offered(other)),
    }
}

pub(super) fn serve_fleet(fleet: Arc<dyn Fleet>) -> Object {
    serve(fleet, &[Interface::Fleet], |fleet, method, ctx, mut request| match method {
        Method::Announce => {
            Ok(fleet.announce(ctx, &request.parse()?, &request.take_bytes()?)?.into())
        }
        Method::Standing => Message::of(&fleet.standing(ctx, &request.parse::<WorkerId>()?.id)?),
        Method::RemoveWorker => Ok(fleet.remove(ctx, &request.parse::<WorkerId>()?.id)?.into()),
        Method::Place => {
            let Scan { catalog, handle } = request.parse()?;
            Message::of(&fleet.place(ctx, &catalog, &handle)?)
        }
        other => Err(not_offered(other)),
    })
}

forward_every_method!(
    impl Fleet for Remote {
        fn announce(&self, ctx: &Context, worker: &Worker, announcement: &[u8]) -> Result<()> {
            let request = Message::of(worker)?.with_bytes(Bytes::copy_from_slice(announcement));
            self.tell(Method::Announce, ctx, request)
        }

        fn standing(&self, ctx: &Context, worker_id: &str) -> Result<Standing> {
            self.ask_json(Method::Standing, ctx, Message::of(&WorkerId { id: worker_id.to_owned() })?)
        }

        fn remove(&self, ctx: &Context, worker_id: &str) -> Result<()> {
            self.tell(Method::RemoveWorker, ctx, Message::of(&WorkerId { id: worker_id.to_owned() })?)
        }

        fn place(&self, ctx: &Context, catalog: &str, handle: &Envelope) -> Result<Option<Placement>> {
            let scan = Scan { catalog: catalog.to_owned(), handle: handle.clone() };
            self.ask_json(Method::Place, ctx, Message::of(&scan)?)
        }
    }
);
