//! Carries out a request from the other side, and sends the reply.

use std::num::NonZeroU64;
use std::sync::{Arc, Mutex};

use mortise_spi::internal::{Method, Object, guard};
use mortise_spi::{BatchStream, Context, Error, Result};
use mortise_sync::lock;

use super::frame::{Frame, Kind, garbled};
use super::peer::{Handle, Peer};
use super::{batches, proxy};

pub(super) fn answer(peer: &Arc<Peer>, handle: &Handle, ctx: &Context, request: Frame) {
    let id = request.id;
    let reply = guard("a call from another process", || match (handle, request.kind) {
        (Handle::Object(object), Kind::Call { method, .. }) => {
            call(peer, object, method, ctx, request)
        }
        (Handle::Stream(stream), Kind::NextBatch { slot, .. }) => {
            next_batch(peer, stream, slot, id)
        }
        _ => Err(garbled()),
    });
    peer.send(&reply.unwrap_or_else(|error| failure(id, &error)));
}

fn call(
    peer: &Arc<Peer>,
    object: &Object,
    method: u64,
    ctx: &Context,
    request: Frame,
) -> Result<Frame> {
    let method = *Method::ALL.get(method as usize).ok_or_else(garbled)?;
    let session = serde_json::from_slice(request.session.as_deref().unwrap_or_default());
    let ctx = ctx.with_session(session.map_err(|_| garbled())?);
    let reply = Frame::new(Kind::REPLY, request.id);
    let request = proxy::unpack(peer, request, &ctx, None)?;
    if method == Method::EndQuery {
        peer.results.wait_for_release(object, &ctx);
    }
    let result = object.call(method, &ctx, request)?;
    let lasts = result.stream.is_some() || result.object.is_some();
    proxy::pack(peer, reply, result, lasts.then(|| peer.results.add(object, &ctx)).flatten())
}

/// At the end of the stream, the reply has no bytes.
fn next_batch(
    peer: &Peer,
    stream: &Mutex<BatchStream>,
    slot: Option<NonZeroU64>,
    id: u64,
) -> Result<Frame> {
    let batch = lock(stream).next().transpose()?;
    let pieces = batch.as_ref().map(batches::write).transpose()?.unwrap_or_default();
    Ok(match peer.outbox().zip(slot).and_then(|(outbox, slot)| outbox.fill(slot, &pieces)) {
        None => Frame { pieces, ..Frame::new(Kind::REPLY, id) },
        bytes_in_slot => Frame::new(Kind::Reply { bytes_in_slot }, id),
    })
}

fn failure(id: u64, error: &Error) -> Frame {
    Frame { json: serde_json::to_vec(error).ok().map(Into::into), ..Frame::new(Kind::Failure, id) }
}
