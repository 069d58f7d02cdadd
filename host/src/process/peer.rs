//! One end of the channel. Both ends serve calls and make them.

use std::collections::HashMap;
use std::io::BufReader;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use mortise_sync::{lock};
use mortise_spi::internal::{Method, Object, emit_log, guard};
use mortise_spi::{BatchStream, Context, Error, LogLevel, Result};

use super::frame::{Frame, Kind};
use super::shared::{Inbox, Outbox, Slot};
use super::workers::Workers;
use super::{batches, proxy};
use crate::threads::{spawn};

/// How often cancellation and limits are looked at.
pub(super) const TICK: Duration = Duration::from_millis(20);

const SEND_BUFFER: usize = 4 << 20;

/// Something of this side that the other side holds.
#[derive(Clone)]
pub(super) enum Handle {
    Object(Object),
    Stream(Arc<Mutex<BatchStream>>),
}

struct Waiter {
    reply: Sender<Frame>,
    ctx: Context,
    since: Instant,
    cancelled_since: Option<Instant>,
    /// The call that `ctx` was lent with.
    call: u64,
    /// It stays lent until the reply comes, even if no one waits for that any more.
    slot: Option<Slot>,
}

/// Which end of the channel a peer is.
pub(super) enum End {
    Host { plugin: String, inbox: Option<Arc<Inbox>> },
    Child { outbox: Option<Outbox> },
}

#[derive(Default)]
struct Tables {
    waiting: HashMap<u64, Waiter>,
    handles: HashMap<u64, Handle>,
    /// Contexts of our calls, whose cancellation the other side must hear of.
    lent: HashMap<u64, Context>,
    /// Contexts of the other side's calls.
    borrowed: HashMap<u64, Context>,
}

pub(super) struct Peer {
    socket: UnixStream,
    writing: Mutex<()>,
    next_id: AtomicU64,
    tables: Mutex<Tables>,
    workers: Workers,
    /// Why the channel closed.
    closed: OnceLock<Error>,
    end: End,
}

impl Peer {
    pub(super) fn new(socket: UnixStream, end: End) -> Result<Arc<Self>> {
        // With room for a batch, its writer need not wait for the reader. Less is only slower.
        let _ = rustix::net::sockopt::set_socket_send_buffer_size(&socket, SEND_BUFFER);
        let peer = Arc::new(Self {
            socket,
            writing: Mutex::default(),
            next_id: AtomicU64::new(super::BOOTSTRAP + 1),
            tables: Mutex::default(),
            workers: Workers::default(),
            closed: OnceLock::new(),
            end,
        });
        let weak = Arc::downgrade(&peer);
        spawn("cancel", move || {
            while let Some(peer) = weak.upgrade().filter(|peer| peer.is_open()) {
                let cancelled = |_: &u64, ctx: &mut Context| ctx.is_cancelled();
                let ids: Vec<u64> =
                    lock(&peer.tables).lent.extract_if(cancelled).map(|(id, _)| id).collect();
                ids.into_iter().for_each(|id| peer.send(&Frame::new(Kind::Cancel, id)));
                std::thread::sleep(TICK);
            }
        })?;
        Ok(peer)
    }

    /// The plugin at the other end, if this is the host's end.
    pub(super) fn plugin(&self) -> Option<&str> {
        match &self.end {
            End::Host { plugin, .. } => Some(plugin),
            End::Child { .. } => None,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.closed.get().is_none()
    }

    pub(super) fn new_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    pub(super) fn hold(&self, id: u64, handle: Handle) {
        lock(&self.tables).handles.insert(id, handle);
    }

    pub(super) fn lend(&self, id: u64, ctx: &Context) {
        lock(&self.tables).lent.insert(id, ctx.clone());
    }

    /// Work that is still under way for the call is cancelled, as no later cancellation would
    /// reach it.
    pub(super) fn take_back(&self, id: u64) {
        let mut tables = lock(&self.tables);
        let Some(ctx) = tables.lent.remove(&id) else { return };
        let is_busy = tables.waiting.values().any(|waiter| waiter.call == id);
        drop(tables);
        let kind = if is_busy || ctx.is_cancelled() { Kind::Cancel } else { Kind::Forget };
        self.send(&Frame::new(kind, id));
    }

    /// A failure to write ends the channel, which the reader then reports to every caller.
    pub(super) fn send(&self, frame: &Frame) {
        let _one_at_a_time = lock(&self.writing);
        if frame.write(&mut &self.socket).is_err() {
            self.hang_up();
        }
    }

    pub(super) fn hang_up(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    /// Sends a request, whose answer goes to [`wait`](Self::wait).
    pub(super) fn request(&self, mut frame: Frame, ctx: &Context, call: u64) -> Receiver<Frame> {
        let slot = match &self.end {
            End::Host { inbox: Some(inbox), .. } if frame.kind == Kind::NextBatch => inbox.lend(),
            _ => None,
        };
        frame.method = slot.as_ref().map_or(frame.method, Slot::number);
        let (reply, answer) = channel();
        {
            let mut tables = lock(&self.tables);
            if !self.is_open() {
                return answer;
            }
            let (ctx, since) = (ctx.clone(), Instant::now());
            let waiter = Waiter { reply, ctx, since, cancelled_since: None, call, slot };
            tables.waiting.insert(frame.id, waiter);
        }
        self.send(&frame);
        answer
    }

    pub(super) fn wait(&self, answer: &Receiver<Frame>) -> Result<Frame> {
        let frame = answer.recv().map_err(|_| self.closed.wait().clone())?;
        if frame.kind == Kind::Reply {
            return Ok(frame);
        }
        Err(serde_json::from_slice(&frame.json.unwrap_or_default())
            .unwrap_or_else(|_| proxy::garbled()))
    }

    /// How long the oldest call has waited, and how long the one that was cancelled first has.
    pub(super) fn longest_waits(&self) -> (Duration, Duration) {
        let (mut any, mut cancelled) = (Duration::ZERO, Duration::ZERO);
        for waiter in lock(&self.tables).waiting.values_mut() {
            any = any.max(waiter.since.elapsed());
            if waiter.ctx.is_cancelled() {
                cancelled = cancelled
                    .max(waiter.cancelled_since.get_or_insert_with(Instant::now).elapsed());
            }
        }
        (any, cancelled)
    }

    /// Serves frames until the channel ends. This thread never writes, so it cannot be held up
    /// by a full socket.
    pub(super) fn listen(self: &Arc<Self>) {
        let mut reader = BufReader::new(&self.socket);
        while Frame::read(&mut reader).is_ok_and(|frame| self.receive(frame).is_ok()) {}
        self.hang_up();
    }

    /// Fails every call with `why`, and frees all that the other side held.
    pub(super) fn close(&self, why: Error) {
        let _ = self.closed.set(why);
        let tables = std::mem::take(&mut *lock(&self.tables));
        tables.borrowed.values().for_each(Context::cancel);
    }

    fn receive(self: &Arc<Self>, mut frame: Frame) -> Result<()> {
        let mut tables = lock(&self.tables);
        match frame.kind {
            Kind::Reply | Kind::Failure => {
                let waiter = tables.waiting.remove(&frame.id).ok_or_else(proxy::garbled)?;
                if frame.target != 0 {
                    let bytes = waiter.slot.and_then(|slot| slot.filled(frame.target));
                    frame.bytes = Some(bytes.ok_or_else(proxy::garbled)?);
                }
                let _ = waiter.reply.send(frame);
            }
            Kind::Call | Kind::NextBatch => {
                let handle =
                    tables.handles.get(&frame.target).cloned().ok_or_else(proxy::garbled)?;
                let ctx = Context::default();
                if frame.kind == Kind::Call {
                    tables.borrowed.insert(frame.id, ctx.clone());
                }
                // A job that cannot start is dropped here, and its proxies need the tables.
                drop(tables);
                let peer = self.clone();
                self.workers.run(move || peer.answer(&handle, &ctx, frame))?;
            }
            Kind::Release => {
                let handle = tables.handles.remove(&frame.target);
                drop(tables);
                self.workers.run(move || drop(handle))?;
            }
            Kind::Cancel => tables.borrowed.remove(&frame.id).iter().for_each(Context::cancel),
            Kind::Forget => drop(tables.borrowed.remove(&frame.id)),
            Kind::Log => {
                drop(tables);
                let record = serde_json::from_slice::<(LogLevel, String, String)>(
                    &frame.json.unwrap_or_default(),
                );
                let (level, module, text) = record.map_err(|_| proxy::garbled())?;
                emit_log(level, self.plugin(), &module, &Context::default(), &text);
            }
        }
        Ok(())
    }

    fn answer(self: &Arc<Self>, handle: &Handle, ctx: &Context, request: Frame) {
        let id = request.id;
        let reply = guard("a call from another process", || match handle {
            Handle::Object(object) => {
                let method =
                    *Method::ALL.get(request.method as usize).ok_or_else(proxy::garbled)?;
                let session =
                    serde_json::from_slice(request.session.as_deref().unwrap_or_default());
                let ctx = ctx.with_session(session.map_err(|_| proxy::garbled())?);
                let request = proxy::unpack(self, request, &ctx, None)?;
                proxy::pack(self, Frame::new(Kind::Reply, id), object.call(method, &ctx, request)?)
            }
            Handle::Stream(stream) => {
                let batch = lock(stream).next().transpose()?;
                let pieces = batch.as_ref().map(batches::write).transpose()?.unwrap_or_default();
                let shared = match &self.end {
                    End::Child { outbox: Some(outbox) } => outbox.fill(request.method, &pieces),
                    _ => None,
                };
                Ok(match shared {
                    Some(length) => Frame { target: length, ..Frame::new(Kind::Reply, id) },
                    None => Frame { pieces, ..Frame::new(Kind::Reply, id) },
                })
            }
        });
        self.send(&reply.unwrap_or_else(|error| Frame {
            json: serde_json::to_vec(&error).ok().map(Into::into),
            ..Frame::new(Kind::Failure, id)
        }));
    }
}
