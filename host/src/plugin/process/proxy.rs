//! Converts messages to frames and back. Streams and objects stay in their own process, and the
//! other side gets proxies for them.

use std::sync::{Arc, Mutex};

use mortise_spi::bytes::Bytes;
use mortise_spi::internal::{Endpoint, Interface, Message, Method, Object};
use mortise_spi::{BatchStream, Context, Error, Result};

use super::batches;
use super::bootstrap::BOOTSTRAP;
use super::frame::{Frame, Kind, garbled};
use super::peer::{Handle, Peer};
use super::query_results::InUse;

/// One bit for each of `Interface::ALL` that an object offers, or the error from asking it.
type Offered = Result<u64>;

fn bit(interface: Interface) -> u64 {
    1 << interface as u64
}

fn offered_by(object: &Object) -> Offered {
    Interface::ALL
        .iter()
        .try_fold(0, |bits, one| Ok(if object.offers(*one)? { bits | bit(*one) } else { bits }))
}

pub(super) fn pack(peer: &Peer, frame: Frame, message: Message, in_use: InUse) -> Result<Frame> {
    let hold = |handle: Handle, description: Vec<u8>| {
        let id = peer.new_id();
        peer.hold(id, handle, in_use.clone());
        Bytes::from([&id.to_le_bytes(), description.as_slice()].concat())
    };
    let schema =
        message.stream.as_ref().map(|stream| batches::write_schema(stream.schema())).transpose()?;
    let stream = message.stream.map(|stream| Handle::Stream(Arc::new(Mutex::new(stream))));
    Ok(Frame {
        json: message.json,
        bytes: message.bytes,
        stream: stream.zip(schema).map(|(stream, schema)| hold(stream, schema)),
        object: message.object.map(|object| {
            let offered = serde_json::to_vec(&offered_by(&object)).unwrap_or_default();
            hold(Handle::Object(object), offered)
        }),
        ..frame
    })
}

/// `loan` is kept by the proxies, because a stream or object goes on using its call's context.
pub(super) fn unpack(
    peer: &Arc<Peer>,
    frame: Frame,
    ctx: &Context,
    loan: Option<Arc<LentContext>>,
) -> Result<Message> {
    let split = |part: Bytes| {
        let id = u64::from_le_bytes(*part.first_chunk().ok_or_else(garbled)?);
        Ok::<_, Error>((
            RemoteHandle { peer: peer.clone(), id, loan: loan.clone() },
            part.slice(8..),
        ))
    };
    let (stream, object) =
        (frame.stream.map(split).transpose()?, frame.object.map(split).transpose()?);
    let object = object.map(|(held, offered)| {
        let offered = serde_json::from_slice(&offered).unwrap_or_else(|_| Err(garbled()));
        Arc::new(ObjectProxy { held, offered }) as Object
    });
    let stream =
        stream.map(|(held, schema)| stream_proxy(held, schema, ctx.clone())).transpose()?;
    Ok(Message { json: frame.json, bytes: frame.bytes, stream, object })
}

/// While this lives, the other side hears if the context of the call `id` is cancelled.
pub(super) struct LentContext {
    peer: Arc<Peer>,
    id: u64,
}

impl Drop for LentContext {
    fn drop(&mut self) {
        self.peer.take_back(self.id);
    }
}

/// A reference to a stream or object of the other side, which is released on drop.
struct RemoteHandle {
    peer: Arc<Peer>,
    id: u64,
    loan: Option<Arc<LentContext>>,
}

impl RemoteHandle {
    fn frame(&self, kind: Kind) -> Frame {
        Frame::new(kind, self.peer.new_id())
    }
}

impl Drop for RemoteHandle {
    fn drop(&mut self) {
        self.peer.send(&self.frame(Kind::Release { handle: self.id }));
    }
}

fn stream_proxy(held: RemoteHandle, schema: Bytes, ctx: Context) -> Result<BatchStream> {
    let schema = batches::read_schema(&schema)?;
    let (declared, mut asked) = (schema.clone(), None);
    let mut next = move || {
        let call = held.loan.as_ref().map_or(BOOTSTRAP, |loan| loan.id);
        let kind = Kind::NextBatch { handle: held.id, slot: None };
        let ask = || held.peer.request(held.frame(kind), &ctx, call);
        let Some(bytes) = held.peer.wait(&asked.take().unwrap_or_else(ask))?.bytes else {
            return Ok(None);
        };
        // The other side makes the next batch while this side works on this one.
        asked = Some(ask());
        batches::read(&declared, bytes).map(Some)
    };
    Ok(BatchStream::new(schema, std::iter::from_fn(move || next().transpose())))
}

struct ObjectProxy {
    held: RemoteHandle,
    offered: Offered,
}

/// The first object of a child.
pub(super) fn bootstrap(peer: &Arc<Peer>) -> Object {
    Arc::new(ObjectProxy {
        held: RemoteHandle { peer: peer.clone(), id: BOOTSTRAP, loan: None },
        offered: Ok(0),
    })
}

impl Endpoint for ObjectProxy {
    fn offers(&self, interface: Interface) -> Result<bool> {
        Ok(self.offered.clone()? & bit(interface) != 0)
    }

    fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
        let peer = &self.held.peer;
        let session = serde_json::to_vec(ctx.session()).ok().map(Bytes::from);
        let kind = Kind::Call { handle: self.held.id, method: method as u64 };
        let frame = pack(peer, Frame { session, ..self.held.frame(kind) }, request, None)?;
        let id = frame.id;
        let answer = peer.request(frame, ctx, id);
        // Lent only now, so that no cancellation can arrive before its call.
        peer.lend(id, ctx);
        let loan = Arc::new(LentContext { peer: peer.clone(), id });
        unpack(peer, peer.wait(&answer)?, ctx, Some(loan))
    }

    fn plugin(&self) -> Option<&str> {
        self.held.peer.plugin()
    }

    fn is_alive(&self) -> bool {
        self.held.peer.is_open()
    }
}
