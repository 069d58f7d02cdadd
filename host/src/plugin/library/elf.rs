//! ELF headers. `object::File` would also read the symbol table, which grows with the library.

use std::fs::File;
use std::path::{Path, PathBuf};

use mortise_spi::internal::LABEL_SECTIONS;
use object::read::elf::{Dyn, FileHeader, ProgramHeader, SectionHeader};
use object::{Endianness, ReadCache, ReadRef, elf};

use super::defect::Defect;
use crate::plugin::label::Label;

#[cfg(target_pointer_width = "64")]
type Header = elf::FileHeader64<Endianness>;
#[cfg(target_pointer_width = "32")]
type Header = elf::FileHeader32<Endianness>;

/// `e_machine` values, under the names of `std::env::consts::ARCH`.
const CPUS: [(u16, &str); 8] = [
    (3, "x86"),
    (21, "powerpc64"),
    (22, "s390x"),
    (40, "arm"),
    (62, "x86_64"),
    (183, "aarch64"),
    (243, "riscv64"),
    (258, "loongarch64"),
];

const DAMAGED: Defect = Defect::Truncated { needed: None };

/// Checks the first bytes, which are laid out alike for every CPU.
fn check_identity(start: &[u8]) -> Result<(), Defect> {
    let (bits, big_endian) = (if start[4] == 1 { 32 } else { 64 }, start[5] == 2);
    let half_at = |at: usize| {
        let bytes = [start[at], start[at + 1]];
        if big_endian { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) }
    };
    let (is_shared_object, machine) = (half_at(16) == 3, half_at(18));
    let cpu = CPUS.iter().find(|(id, _)| *id == machine).map(|(_, name)| *name);
    let this_cpu = CPUS.iter().map(|(_, name)| *name).find(|name| *name == std::env::consts::ARCH);
    if cpu != this_cpu || bits != usize::BITS || big_endian != cfg!(target_endian = "big") {
        let cpu = cpu.map_or_else(|| format!("CPU {machine}"), str::to_owned);
        return Err(Defect::BuiltFor(format!("{cpu} ({bits}-bit)")));
    }
    if is_shared_object { Ok(()) } else { Err(Defect::NotALibrary("a program or an object file")) }
}

pub(super) fn label_section<'a>(data: &'a ReadCache<&File>, size: u64) -> Result<&'a [u8], Defect> {
    check_identity(data.read_bytes_at(0, 20).map_err(|()| DAMAGED)?)?;
    let header = Header::parse(data).map_err(|_| DAMAGED)?;
    let endian = header.endian().map_err(|_| DAMAGED)?;

    // Mapping a segment that ends past the end of the file raises SIGBUS inside `dlopen`.
    let segments = header.program_headers(endian, data).map_err(|_| DAMAGED)?;
    // `object` treats an offset of 0 and a count of 0xffff specially, and `dlopen` does not.
    if segments.len() != usize::from(header.e_phnum(endian)) {
        return Err(DAMAGED);
    }
    let section_table = u64::from(header.e_shnum(endian)) * u64::from(header.e_shentsize(endian));
    let ranges = segments.iter().map(|segment| segment.file_range(endian));
    let ranges = ranges.chain([(to_u64(header.e_shoff(endian)), section_table)]);
    let needed = ranges.map(|(offset, length)| offset.saturating_add(length)).max();
    if needed > Some(size) {
        return Err(Defect::Truncated { needed });
    }

    let sections = header.sections(endian, data).map_err(|_| DAMAGED)?;
    let (_, section) =
        sections.section_by_name(endian, LABEL_SECTIONS[0].as_bytes()).ok_or(Defect::NoLabel)?;
    let (offset, length) = section.file_range(endian).ok_or(Defect::NoLabel)?;
    data.read_bytes_at(offset, length.min(Label::MAX_SIZE as u64 + 1)).map_err(|()| DAMAGED)
}

fn to_u64(word: impl Into<u64>) -> u64 {
    word.into()
}

/// The text of each entry of the dynamic section that has `tag`.
fn dynamic_texts(file: &File, tag: elf::DynamicTag) -> Option<Vec<String>> {
    let data = &ReadCache::new(file);
    let header = Header::parse(data).ok()?;
    let endian = header.endian().ok()?;
    let sections = header.sections(endian, data).ok()?;
    let (entries, names) = sections.dynamic(endian, data).ok()??;
    let names = sections.strings(endian, data, names).ok()?;
    let tagged = entries.iter().filter(|entry| entry.tag(endian) == tag);
    let texts = tagged.filter_map(|entry| str::from_utf8(entry.string(endian, names).ok()?).ok());
    Some(texts.map(str::to_owned).collect())
}

/// The names of the libraries that `file` needs.
pub(super) fn dependencies(file: &File) -> Option<Vec<String>> {
    dynamic_texts(file, elf::DT_NEEDED)
}

/// The libraries that `file` needs and that its run path finds through `$ORIGIN`, which is `dir`.
pub(super) fn origin_dependencies(file: &File, dir: &Path) -> Option<Vec<PathBuf>> {
    let run_paths = [dynamic_texts(file, elf::DT_RUNPATH)?, dynamic_texts(file, elf::DT_RPATH)?];
    let dirs: Vec<PathBuf> = (run_paths.iter().flatten())
        .flat_map(|paths| paths.split(':'))
        .filter_map(|path| path.strip_prefix("$ORIGIN").or_else(|| path.strip_prefix("${ORIGIN}")))
        .filter(|rest| rest.is_empty() || rest.starts_with('/'))
        .map(|rest| dir.join(rest.trim_start_matches('/')))
        .collect();
    let find = |name| dirs.iter().map(|dir| dir.join(name)).find(|path| path.is_file());
    Some(dependencies(file)?.iter().filter_map(find).collect())
}

/// Whether the library's SONAME is its file name. Only then does the system's loader recognise it,
/// once it is loaded, as a dependency of that name.
pub(super) fn is_named_as_its_file(library: &Path) -> bool {
    let names = File::open(library).ok().and_then(|file| dynamic_texts(&file, elf::DT_SONAME));
    names.unwrap_or_default().iter().any(|name| library.file_name() == Some(name.as_ref()))
}
