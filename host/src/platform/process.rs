//! Starting, measuring and ending a child process, and the socket to it.

use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::os::fd::{AsFd, OwnedFd};
pub(crate) use std::os::unix::net::UnixStream as Socket;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::net::{SendAncillaryBuffer, SendFlags, sendmsg};
use rustix::process::{Signal, getpid, kill_process};

/// The file of the running program.
pub(crate) fn running_program() -> Option<PathBuf> {
    // On Linux this link keeps leading to the running program after an upgrade replaces its file.
    let link = cfg!(target_os = "linux").then(|| PathBuf::from("/proc/self/exe"));
    link.or_else(|| std::env::current_exe().ok())
}

/// Starts `command`, which process listings show as `title` if it has no arguments. The child gets
/// `socket` and `file` from [`take_inherited`].
pub(crate) fn spawn_child(
    command: &mut Command,
    title: &str,
    socket: Socket,
    file: Option<File>,
) -> io::Result<Child> {
    // A program with arguments may be an interpreter, which finds its own files by its name.
    if command.get_args().len() == 0 {
        command.arg0(title);
    }
    command
        .stdin(OwnedFd::from(socket))
        .stdout(file.map_or_else(Stdio::null, Stdio::from))
        // Keeps Ctrl-C from the child. The host gets it, and cancels its calls in an orderly way.
        .process_group(0)
        .spawn()
}

/// In a child: takes the socket and the file that [`spawn_child`] passed.
///
/// They arrive as standard input and output. Both are moved away from there, so that nothing that
/// a plugin reads or prints can touch them.
pub(crate) fn take_inherited() -> io::Result<(Socket, File)> {
    let socket = io::stdin().as_fd().try_clone_to_owned()?.into();
    let file = io::stdout().as_fd().try_clone_to_owned()?.into();
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    Ok((socket, file))
}

/// Writing to a child that has died must not raise SIGPIPE, which would end a program written in C.
#[cfg(not(target_vendor = "apple"))]
pub(super) const NO_SIGNAL: SendFlags = SendFlags::NOSIGNAL;
#[cfg(target_vendor = "apple")]
pub(super) const NO_SIGNAL: SendFlags = SendFlags::empty();

/// Writes to a socket, and only fails if the other end is gone.
pub(crate) struct SocketWriter<'a>(pub(crate) &'a Socket);

impl Write for SocketWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        const MAX_SLICES: usize = 1024;
        let slices = &slices[..slices.len().min(MAX_SLICES)];
        Ok(sendmsg(self.0, slices, &mut SendAncillaryBuffer::default(), NO_SIGNAL)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Asks for a send buffer of `bytes`. The system may give less.
pub(crate) fn request_send_buffer(socket: &Socket, bytes: usize) {
    let _ = rustix::net::sockopt::set_socket_send_buffer_size(socket, bytes);
}

/// Ends this process at once, without running destructors or exit handlers.
pub(crate) fn kill_self() {
    let _ = kill_process(getpid(), Signal::KILL);
}

/// Memory that the process has written to, without the libraries that it maps.
pub(crate) fn resident_bytes(pid: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    kilobytes.trim().strip_suffix(" kB")?.parse::<u64>().ok().map(|kilobytes| kilobytes * 1024)
}

/// The processor time that all threads of a process have used.
pub(crate) fn processor_time(pid: u32) -> Option<std::time::Duration> {
    // Linux counts it in hundredths of a second, whatever its own tick.
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let fields = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    let hundredths: Option<u64> = fields.map(|field| field.parse::<u64>().ok()).sum();
    Some(std::time::Duration::from_millis(10 * hundredths?))
}

/// How a process ended, as in "its process was killed by SIGSEGV".
pub(crate) fn describe_exit(status: Option<ExitStatus>) -> String {
    const NAMES: [(Signal, &str); 8] = [
        (Signal::SEGV, "SIGSEGV"),
        (Signal::ABORT, "SIGABRT"),
        (Signal::BUS, "SIGBUS"),
        (Signal::ILL, "SIGILL"),
        (Signal::FPE, "SIGFPE"),
        (Signal::TRAP, "SIGTRAP"),
        (Signal::KILL, "SIGKILL"),
        (Signal::TERM, "SIGTERM"),
    ];
    match status.map(|status| (status.signal(), status.code())) {
        Some((Some(number), _)) => match NAMES.iter().find(|(signal, _)| signal.as_raw() == number)
        {
            Some((_, name)) => format!("was killed by {name}"),
            None => format!("was killed by signal {number}"),
        },
        Some((None, Some(code))) => format!("exited with status {code}"),
        _ => "ended".to_owned(),
    }
}
