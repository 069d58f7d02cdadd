//! Segments as files in a local folder.
//!
//! `object_store`'s local store is not used: its listing hides the files that a killed writer
//! leaves, it follows symbolic links, and it cannot make files private.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use mortise_spi::{ByteStream, Context, DirectLocation, Error, ErrorKind, Result};

use crate::name::{Name, partition_of};
use crate::properties::LOCATION;
use crate::store::{Store, Stored, gone};

const CHUNK: usize = 256 << 10;

pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        create_private_folder(path).and_then(|()| path.canonicalize()).map(Self).map_err(|error| {
            Error::configuration(format!(
                "cannot use {path:?} as a folder: {error}; set {LOCATION} to a writable folder"
            ))
        })
    }

    fn path(&self, name: &Name) -> PathBuf {
        self.0.join(name.to_string())
    }

    fn write_error(&self, error: io::Error) -> Error {
        let error = Error::from(error).context(format_args!("cannot spool to {:?}", self.0));
        if error.kind() != ErrorKind::ResourceExhausted {
            return error;
        }
        Error::new(error.kind(), format!("{}; free space, or move {LOCATION}", error.message()))
    }

    fn fill(&self, ctx: &Context, mut file: File, data: ByteStream) -> Result<u64> {
        let mut size = 0;
        for chunk in data {
            for piece in chunk?.chunks(16 * CHUNK) {
                ctx.check()?;
                file.write_all(piece).map_err(|error| self.write_error(error))?;
                size += piece.len() as u64;
            }
        }
        ctx.check().map(|()| size)
    }

    /// Prunes the location itself if `within` is empty, and else that partition.
    fn prune_within(&self, within: &str, pass: &mut Pass<'_>) -> io::Result<()> {
        for entry in fs::read_dir(self.0.join(within))? {
            if pass.ctx.is_cancelled() {
                break;
            }
            let entry = entry?;
            let (Ok(kind), Ok(file)) = (entry.file_type(), entry.file_name().into_string()) else {
                continue;
            };
            let path = format!("{within}{file}");
            let outcome = if kind.is_dir() && partition_of(&path).is_some() {
                self.prune_within(&format!("{path}/"), pass)
            } else if kind.is_file() && Name::parse_expired(&path, pass.now).is_some() {
                fs::remove_file(entry.path()).map(|()| pass.deleted += 1)
            } else {
                Ok(())
            };
            // One file that cannot be deleted must not stop the pruning of the rest.
            if let Err(error) = missing_is_fine(outcome) {
                pass.failure.get_or_insert(error);
            }
        }
        Ok(())
    }
}

struct Pass<'a> {
    ctx: &'a Context,
    now: SystemTime,
    deleted: u64,
    failure: Option<io::Error>,
}

impl Store for Folder {
    /// Writes directly to the final name, which no reader knows until the file is complete. A
    /// partial file from a killed process expires like any segment.
    fn put(&self, ctx: &Context, name: &Name, data: ByteStream) -> Result<Stored> {
        let path = self.path(name);
        let file = create_private_file(&path).map_err(|error| self.write_error(error))?;
        // If this fails as well, pruning deletes the file.
        let size = self.fill(ctx, file, data).inspect_err(|_| drop(fs::remove_file(&path)))?;
        Ok(Stored { size, key: None })
    }

    fn get(&self, ctx: &Context, name: &Name, _key: Option<&str>) -> Result<ByteStream> {
        let (ctx, name) = (ctx.clone(), *name);
        let failed = move |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => gone(&name),
            _ => Error::from(error).context(format_args!("cannot read segment {name}")),
        };
        let file = File::open(self.path(&name)).map_err(failed)?;
        let next_chunk = move || {
            ctx.check()?;
            let mut chunk = Vec::with_capacity(CHUNK);
            (&file).take(CHUNK as u64).read_to_end(&mut chunk).map_err(failed)?;
            chunk.shrink_to_fit();
            Ok((!chunk.is_empty()).then(|| chunk.into()))
        };
        Ok(ByteStream::new(std::iter::from_fn(move || next_chunk().transpose())))
    }

    fn delete(&self, _: &Context, name: &Name) -> Result<()> {
        missing_is_fine(fs::remove_file(self.path(name)))
            .map_err(|error| Error::from(error).context(format_args!("cannot delete {name}")))
    }

    fn locate(
        &self,
        _: &Context,
        _: &Name,
        _: Option<&str>,
        _: Duration,
    ) -> Result<Option<DirectLocation>> {
        Ok(None)
    }

    fn prune(&self, ctx: &Context, now: SystemTime) -> Result<u64> {
        let mut pass = Pass { ctx, now, deleted: 0, failure: None };
        let listed = missing_is_fine(self.prune_within("", &mut pass));
        match listed.err().or(pass.failure) {
            Some(error) => {
                Err(Error::from(error).context(format_args!("cannot prune {:?}", self.0)))
            }
            None => ctx.check().map(|()| pass.deleted),
        }
    }
}

fn missing_is_fine(outcome: io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

/// Creates the file, and its folder if that is missing: the partition may be new, or a cleaner of
/// `/tmp` may have removed the location.
fn create_private_file(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match (options.write(true).create_new(true).open(path), path.parent()) {
        (Err(error), Some(folder)) if error.kind() == io::ErrorKind::NotFound => {
            create_private_folder(folder)?;
            options.open(path)
        }
        (opened, _) => opened,
    }
}
