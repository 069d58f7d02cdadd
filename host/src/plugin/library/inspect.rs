use std::fs::File;
use std::path::Path;

use mortise_spi::internal::LABEL_SECTIONS;
use object::{FileKind, Object, ObjectSection, ReadCache, ReadRef};

use super::defect::{Defect, explain, this_platform};
use super::elf;
use crate::finding::{Code, Finding, Subject};
use crate::platform::files;
use crate::plugin::label::Label;

/// Reads the label of a library, and checks that the file could be loaded here.
///
/// No code of the library runs, and only its headers and its label are read.
///
/// ```no_run
/// # fn example() -> mortise_host::spi::Result<()> {
/// match mortise_host::inspect("plugins/libshop.so") {
///     Ok(label) => println!("{} {}", label.name, label.version),
///     Err(finding) => eprintln!("{finding}"),
/// }
/// # Ok(())
/// # }
/// ```
pub fn inspect(path: impl AsRef<Path>) -> Result<Label, Finding> {
    let path = path.as_ref();
    read_label(&open(path)?, path)
}

/// Opens a regular file that only its owner and group can replace.
pub(super) fn open(path: &Path) -> Result<File, Finding> {
    let file = files::open_without_waiting(path).map_err(|error| unreadable(path, &error))?;
    let metadata = file.metadata().map_err(|error| unreadable(path, &error))?;
    if !metadata.is_file() {
        return Err(explain(Defect::NotALibrary("not a regular file"), path, 0));
    }
    let is_open_folder =
        |dir: &&Path| dir.metadata().is_ok_and(|dir| files::lets_anyone_replace_files(&dir));
    let (given, real) = (std::path::absolute(path).ok(), path.canonicalize().ok());
    let open_folder =
        [&given, &real].into_iter().filter_map(|p| p.as_ref()?.parent()).find(is_open_folder);
    match files::is_world_writable(&metadata).then_some(path).or(open_folder) {
        None => Ok(file),
        Some(writable) => Err(Subject::file(path).error(
            Code::WorldWritable,
            format!("Every user can write to {}, and so run code in the host.", writable.display()),
            format!("Reinstall the library from a source that you trust, and run: chmod o-w {writable:?}"),
        )),
    }
}

pub(super) fn unreadable(path: &Path, error: &std::io::Error) -> Finding {
    let message = format!("It cannot be read: {error}.");
    Subject::file(path).error(Code::FileUnreadable, message, "Check the path and its permissions.")
}

pub(super) fn read_label(file: &File, path: &Path) -> Result<Label, Finding> {
    let data = ReadCache::new(file);
    let size = file.metadata().map_err(|error| unreadable(path, &error))?.len();
    let section = label_section(&data, size).map_err(|defect| explain(defect, path, size))?;
    let label = Label::parse(section, &path.display().to_string())?;
    match &label.target {
        Some(target) if *target != this_platform() => {
            Err(explain(Defect::BuiltFor(target.clone()), path, size))
        }
        _ => Ok(label),
    }
}

fn label_section<'a>(data: &'a ReadCache<&File>, size: u64) -> Result<&'a [u8], Defect> {
    if size == 0 {
        return Err(Defect::NotALibrary("empty"));
    }
    let is_apple = cfg!(target_vendor = "apple");
    if data.read_bytes_at(0, 4) == Ok(b"\x7fELF") {
        return if is_apple {
            Err(Defect::BuiltFor("an ELF system".to_owned()))
        } else {
            elf::label_section(data, size)
        };
    }
    match FileKind::parse(data) {
        Ok(FileKind::MachO64) if is_apple => {
            let file = object::File::parse(data).map_err(|_| Defect::Truncated { needed: None })?;
            let section = file.section_by_name(LABEL_SECTIONS[1]).ok_or(Defect::NoLabel)?;
            section.data().map_err(|_| Defect::Truncated { needed: None })
        }
        Ok(FileKind::MachO32 | FileKind::MachO64 | FileKind::MachOFat32 | FileKind::MachOFat64) => {
            Err(Defect::BuiltFor("macOS".to_owned()))
        }
        Ok(FileKind::Pe32 | FileKind::Pe64) => Err(Defect::BuiltFor("Windows".to_owned())),
        _ if data.read_bytes_at(0, size.min(256)).is_ok_and(is_text) => {
            Err(Defect::NotALibrary("a text file"))
        }
        _ => Err(Defect::NotALibrary("a file of another kind")),
    }
}

fn is_text(start: &[u8]) -> bool {
    start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}
