//! Memory through which a child's large batches reach the host with one copy.
//!
//! The host maps it read-only and lends the child one slot for each batch that it asks for. The
//! child never maps it, and fills a slot by system call, so no stray pointer in a plugin can
//! change a batch that the host has validated.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::num::NonZeroU64;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use memmap2::{MmapOptions, MmapRaw};
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::bytes::Bytes;
use mortise_sync::lock;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, recvmsg, sendmsg,
};

use super::process::NO_SIGNAL;

/// Only the pages that have been filled take memory.
const SLOTS: usize = 32;
const SLOT_BYTES: usize = 4 << 20;
/// A smaller batch is quick to send through the socket, and would keep a slot from a large one.
const LEAST_BYTES: usize = 64 << 10;

/// The host's side of the shared memory.
pub(crate) struct Inbox {
    memory: MmapRaw,
    /// The free slots. The last is lent first, as its pages are likely to be in the cache.
    free: Mutex<Vec<usize>>,
}

impl Inbox {
    /// Sends the channel's first byte, and with it the memory, if this system can share any.
    pub(crate) fn offer(channel: &UnixStream) -> io::Result<Option<Arc<Self>>> {
        let shared = sealed_file().and_then(|file| {
            let memory = MmapOptions::new().map_raw_read_only(&file)?;
            Ok((file, Self { memory, free: Mutex::new((0..SLOTS).rev().collect()) }))
        });
        let (file, inbox) = shared.ok().unzip();
        let files: Vec<_> = file.iter().map(AsFd::as_fd).collect();
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut attached = SendAncillaryBuffer::new(&mut space);
        attached.push(SendAncillaryMessage::ScmRights(&files));
        sendmsg(channel, &[IoSlice::new(&[0])], &mut attached, NO_SIGNAL)?;
        Ok(inbox.map(Arc::new))
    }

    /// Takes a free slot, or returns `None` if every slot holds a batch.
    pub(crate) fn lend(self: &Arc<Self>) -> Option<Slot> {
        Some(Slot { index: lock(&self.free).pop()?, inbox: self.clone(), length: 0 })
    }
}

#[cfg(target_os = "linux")]
fn sealed_file() -> io::Result<File> {
    use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
    use rustix::process::{Resource, getrlimit};
    let size = (SLOTS * SLOT_BYTES) as u64;
    // Exceeding `ulimit -f` would end this process with a signal.
    if getrlimit(Resource::Fsize).current.is_some_and(|limit| limit < size) {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    let mut file =
        File::from(memfd_create("batches", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?);
    file.set_len(size)?;
    // With the position at the end, the seal makes a plugin's stray `write` to this descriptor
    // fail.
    io::Seek::seek(&mut file, io::SeekFrom::End(0))?;
    fcntl_add_seals(&file, SealFlags::GROW | SealFlags::SHRINK | SealFlags::SEAL)?;
    Ok(file)
}

#[cfg(not(target_os = "linux"))]
fn sealed_file() -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

/// One slot of the shared memory, which becomes free again when this is dropped.
pub(crate) struct Slot {
    inbox: Arc<Inbox>,
    index: usize,
    length: usize,
}

impl Slot {
    /// The number by which the child knows it.
    pub(crate) fn number(&self) -> NonZeroU64 {
        NonZeroU64::MIN.saturating_add(self.index as u64)
    }

    /// Returns the slot's first `length` bytes. Call it once the child says that it has filled
    /// them.
    pub(crate) fn filled(mut self, length: u64) -> Option<Bytes> {
        self.length = usize::try_from(length).ok().filter(|length| *length <= SLOT_BYTES)?;
        Some(Bytes::from_owner(self))
    }
}

impl AsRef<[u8]> for Slot {
    #[allow(unsafe_code)]
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the range is within the mapping, which `self` keeps and whose file cannot shrink.
        // The child writes to a slot only between its loan and its reply, which has come.
        unsafe {
            let start = self.inbox.memory.as_ptr().add(self.index * SLOT_BYTES);
            std::slice::from_raw_parts(start, self.length)
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        lock(&self.inbox.free).push(self.index);
    }
}

/// The child's side of the shared memory.
pub(crate) struct Outbox(File);

impl Outbox {
    /// Takes what [`Inbox::offer`] has sent.
    pub(crate) fn accept(channel: &UnixStream) -> io::Result<Option<Self>> {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut attached = RecvAncillaryBuffer::new(&mut space);
        recvmsg(channel, &mut [IoSliceMut::new(&mut [0])], &mut attached, RecvFlags::empty())?;
        let file = attached.drain().find_map(|message| match message {
            RecvAncillaryMessage::ScmRights(mut files) => files.next(),
            _ => None,
        });
        // The clone is close-on-exec, so programs that the plugin starts do not inherit it.
        file.map(|file| Ok(Self(file.try_clone()?.into()))).transpose()
    }

    /// Writes `pieces` to a slot and returns their length, or `None` if they must go by socket.
    pub(crate) fn fill(&self, slot_number: NonZeroU64, pieces: &[Buffer]) -> Option<NonZeroU64> {
        let length: usize = pieces.iter().map(|piece| piece.len()).sum();
        if !(LEAST_BYTES..=SLOT_BYTES).contains(&length) {
            return None;
        }
        let mut at = (slot_number.get() - 1).checked_mul(SLOT_BYTES as u64)?;
        for piece in pieces {
            self.0.write_all_at(piece, at).ok()?;
            at += piece.len() as u64;
        }
        NonZeroU64::new(length as u64)
    }
}
