//! One end of the channel. Both ends serve calls and make them.

use std::collections::HashMap;
use std::io::BufReader;
use std::net::Shutdown;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use mortise_spi::internal::{METRIC_SOURCE, Object, count_towards, emit_log};
use mortise_spi::{BatchStream, Context, Error, LogLevel, Result, Session};
use mortise_sync::{lock, spawn};

use super::bootstrap::BOOTSTRAP;
use super::frame::{Frame, Kind, garbled};
use super::query_results::{InUse, QueryResults};
use super::workers::Workers;
use crate::platform::process::{Socket, SocketWriter, request_send_buffer};
use crate::platform::shared_memory::{Inbox, Outbox, Slot};

/// How often cancellation and limits are looked at.
pub(super) const TICK: Duration = Duration::from_millis(20);

const SEND_BUFFER: usize = 4 << 20;

/// A local object or stream that the other side refers to by id.
#[derive(Clone)]
pub(super) enum Handle {
    Object(Object),
    Stream(Arc<Mutex<BatchStream>>),
}

/// Carries out a request for the object or stream of this side, and sends the reply.
pub(super) type Answer = fn(&Arc<Peer>, &Handle, &Context, Frame);

/// A request of ours that has no reply yet.
struct Waiter {
    reply: Sender<Frame>,
    ctx: Context,
    since: Instant,
    cancelled_since: Option<Instant>,
    /// The call that `ctx` was lent with.
    call: u64,
    /// The shared memory for the reply. It stays lent until then, even if the caller has given up.
    slot: Option<Slot>,
}

/// Which end of the channel a peer is.
pub(super) enum End {
    Host { plugin: String, inbox: Option<Arc<Inbox>> },
    Child { outbox: Option<Outbox> },
}

#[derive(Default)]
struct PeerState {
    waiting: HashMap<u64, Waiter>,
    handles: HashMap<u64, (Handle, InUse)>,
    has_cancelled: bool,
    /// Contexts of our calls, whose cancellation the other side must hear of.
    lent: HashMap<u64, Context>,
    /// Contexts of the other side's calls.
    borrowed: HashMap<u64, Context>,
}

pub(super) struct Peer {
    socket: Socket,
    writing: Mutex<()>,
    next_id: AtomicU64,
    state: Mutex<PeerState>,
    workers: Workers,
    pub(super) results: QueryResults,
    /// Why the channel closed.
    closed: OnceLock<Error>,
    end: End,
}

impl Peer {
    pub(super) fn new(socket: Socket, end: End) -> Result<Arc<Self>> {
        // With room for a batch, the writer need not wait for the reader. Less room is only slower.
        request_send_buffer(&socket, SEND_BUFFER);
        let peer = Arc::new(Self {
            socket,
            writing: Mutex::default(),
            next_id: AtomicU64::new(BOOTSTRAP + 1),
            state: Mutex::default(),
            workers: Workers::default(),
            results: QueryResults::default(),
            closed: OnceLock::new(),
            end,
        });
        let weak = Arc::downgrade(&peer);
        spawn("cancel", move || {
            while let Some(peer) = weak.upgrade().filter(|peer| peer.is_open()) {
                let cancelled = |_: &u64, ctx: &mut Context| ctx.is_cancelled();
                let ids: Vec<u64> =
                    lock(&peer.state).lent.extract_if(cancelled).map(|(id, _)| id).collect();
                lock(&peer.state).has_cancelled |= !ids.is_empty();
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

    /// Where large batches can be put, if this is a child's end.
    pub(super) fn outbox(&self) -> Option<&Outbox> {
        match &self.end {
            End::Host { .. } => None,
            End::Child { outbox } => outbox.as_ref(),
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.closed.get().is_none()
    }

    pub(super) fn new_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    pub(super) fn hold(&self, id: u64, handle: Handle, in_use: InUse) {
        lock(&self.state).handles.insert(id, (handle, in_use));
    }

    pub(super) fn lend(&self, id: u64, ctx: &Context) {
        lock(&self.state).lent.insert(id, ctx.clone());
    }

    /// Stops forwarding cancellation for the call `id`. Its unfinished work is cancelled now,
    /// because no later cancellation would reach it.
    pub(super) fn take_back(&self, id: u64) {
        let mut state = lock(&self.state);
        let Some(ctx) = state.lent.remove(&id) else { return };
        let is_busy = state.waiting.values().any(|waiter| waiter.call == id);
        state.has_cancelled |= is_busy || ctx.is_cancelled();
        drop(state);
        let kind = if is_busy || ctx.is_cancelled() { Kind::Cancel } else { Kind::Forget };
        self.send(&Frame::new(kind, id));
    }

    /// A failure to write ends the channel, which the reader then reports to every caller.
    pub(super) fn send(&self, frame: &Frame) {
        let _one_at_a_time = lock(&self.writing);
        if frame.write(&mut SocketWriter(&self.socket)).is_err() {
            self.hang_up();
        }
    }

    pub(super) fn hang_up(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    /// Sends a request, whose answer goes to [`wait`](Self::wait).
    pub(super) fn request(&self, mut frame: Frame, ctx: &Context, call: u64) -> Receiver<Frame> {
        let mut slot = None;
        if let (End::Host { inbox: Some(inbox), .. }, Kind::NextBatch { slot: number, .. }) =
            (&self.end, &mut frame.kind)
        {
            slot = inbox.lend();
            *number = slot.as_ref().map(Slot::number);
        }
        let (reply, answer) = channel();
        {
            let mut state = lock(&self.state);
            if !self.is_open() {
                return answer;
            }
            let (ctx, since) = (ctx.clone(), Instant::now());
            let waiter = Waiter { reply, ctx, since, cancelled_since: None, call, slot };
            state.waiting.insert(frame.id, waiter);
        }
        self.send(&frame);
        answer
    }

    pub(super) fn wait(&self, answer: &Receiver<Frame>) -> Result<Frame> {
        let frame = answer.recv().map_err(|_| self.closed.wait().clone())?;
        if matches!(frame.kind, Kind::Reply { .. }) {
            return Ok(frame);
        }
        Err(serde_json::from_slice(&frame.json.unwrap_or_default()).unwrap_or_else(|_| garbled()))
    }

    /// Whether a call was cancelled since this was last asked.
    pub(super) fn take_cancellations(&self) -> bool {
        std::mem::take(&mut lock(&self.state).has_cancelled)
    }

    /// How long the oldest call has waited, and how long the one that was cancelled first has.
    pub(super) fn longest_waits(&self) -> (Duration, Duration) {
        let (mut any, mut cancelled) = (Duration::ZERO, Duration::ZERO);
        for waiter in lock(&self.state).waiting.values_mut() {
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
    pub(super) fn listen(self: &Arc<Self>, answer: Answer) {
        let mut reader = BufReader::new(&self.socket);
        while Frame::read(&mut reader).is_ok_and(|frame| self.receive(frame, answer).is_ok()) {}
        self.hang_up();
    }

    /// Fails every call with `why`, and frees all that the other side held.
    pub(super) fn close(&self, why: Error) {
        let _ = self.closed.set(why);
        let state = std::mem::take(&mut *lock(&self.state));
        state.borrowed.values().for_each(Context::cancel);
    }

    fn receive(self: &Arc<Self>, mut frame: Frame, answer: Answer) -> Result<()> {
        let mut state = lock(&self.state);
        match frame.kind {
            Kind::Reply { .. } | Kind::Failure => {
                let waiter = state.waiting.remove(&frame.id).ok_or_else(garbled)?;
                if let Kind::Reply { bytes_in_slot: Some(length) } = frame.kind {
                    let bytes = waiter.slot.and_then(|slot| slot.filled(length.get()));
                    frame.bytes = Some(bytes.ok_or_else(garbled)?);
                }
                let _ = waiter.reply.send(frame);
            }
            Kind::Call { handle, .. } | Kind::NextBatch { handle, .. } => {
                let held = state.handles.get(&handle).cloned().ok_or_else(garbled)?;
                let ctx = Context::default();
                if matches!(frame.kind, Kind::Call { .. }) {
                    state.borrowed.insert(frame.id, ctx.clone());
                }
                // Unlock first: a job that cannot start is dropped here, and that may need the
                // lock.
                drop(state);
                let peer = self.clone();
                self.workers.run(move || {
                    answer(&peer, &held.0, &ctx, frame);
                    drop(held);
                })?;
            }
            Kind::Release { handle } => {
                let handle = state.handles.remove(&handle);
                drop(state);
                self.workers.run(move || drop(handle))?;
            }
            Kind::Cancel => state.borrowed.remove(&frame.id).iter().for_each(Context::cancel),
            Kind::Forget => drop(state.borrowed.remove(&frame.id)),
            Kind::Log => {
                drop(state);
                let record = serde_json::from_slice::<(LogLevel, String, String)>(
                    &frame.json.unwrap_or_default(),
                );
                let (level, module, text) = record.map_err(|_| garbled())?;
                let mut session = Session::default();
                session.query_id = String::from_utf8_lossy(&frame.bytes.unwrap_or_default()).into();
                let mut text = text.as_str();
                if let (METRIC_SOURCE, Some((counters, count))) = (&*module, text.split_once(' ')) {
                    count_towards(&mut session, counters.parse().ok());
                    text = count;
                }
                emit_log(level, self.plugin(), &module, &Context::new(session), text);
            }
        }
        Ok(())
    }
}
