//! Child processes for a host that is a shared library, and so has no program of its own.
//!
//! The library carries a tiny program, which it runs from memory and which loads the library again.
//! So there is nothing to install beside it, and the child has the host's own version.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::sync::OnceLock;

use mortise_host::HostBuilder;
use mortise_spi::{Error, Result};
use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};

use crate::options::CHILD_PROGRAM;

static PROGRAM: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/launcher"));

/// What `launcher.c` calls. It is no part of any stable interface.
#[unsafe(no_mangle)]
extern "C" fn mortise_serve_as_child() {
    mortise_host::run_child_if_requested();
}

/// Has `builder` start its children with the launcher.
pub fn with_launcher(builder: HostBuilder) -> Result<HostBuilder> {
    static IN_MEMORY: OnceLock<File> = OnceLock::new();
    let failed = |cause: io::Error| {
        Error::configuration(format!(
            "cannot prepare child processes ({cause}): set {CHILD_PROGRAM} to the path of `mortise`"
        ))
    };
    let program = match IN_MEMORY.get() {
        Some(program) => program,
        None => program_in_memory().map(|made| IN_MEMORY.get_or_init(|| made)).map_err(failed)?,
    };
    let builder = builder.child_program(format!("/proc/self/fd/{}", program.as_raw_fd()));
    Ok(builder.child_arguments([this_library().map_err(failed)?]))
}

fn program_in_memory() -> io::Result<File> {
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    // Kernels before 6.3 refuse the flag that later ones may need.
    let created = memfd_create("mortise-child", flags | MemfdFlags::EXEC);
    let mut file = File::from(created.or_else(|_| memfd_create("mortise-child", flags))?);
    file.write_all(PROGRAM)?;
    fcntl_add_seals(&file, SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW)?;
    // Some systems do not run a file that is open for writing.
    File::open(format!("/proc/self/fd/{}", file.as_raw_fd()))
}

/// The absolute path of the file that this code was loaded from.
fn this_library() -> io::Result<String> {
    let own = PROGRAM.as_ptr().addr();
    let path_in = |line: &str| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        let [start, end] = [start, end].map(|address| usize::from_str_radix(address, 16).ok());
        let path = line[line.find('/')?..].trim_end_matches(" (deleted)");
        (start?..end?).contains(&own).then(|| path.to_owned())
    };
    let mappings = std::fs::read("/proc/self/maps")?;
    let path = String::from_utf8_lossy(&mappings).lines().find_map(path_in);
    path.ok_or_else(|| io::Error::other("the library's file is unknown"))
}
