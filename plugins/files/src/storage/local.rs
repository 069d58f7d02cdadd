//! A folder on this machine.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, ErrorKind, Result};

use super::{
    DRAFT_FILE, FileRef, FolderLock, LOCK_FILE, Listing, Reader, Storage, Tree, Upload, changed,
    join, outside, parent_of,
};
use crate::names::is_hidden;
use crate::settings::LOCATION;

pub(super) struct Folder {
    /// With every link resolved.
    root: PathBuf,
}

impl Folder {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let refused = |problem: &str| {
            Error::configuration(format!(
                "{LOCATION} is {path:?}, which {problem}; set it to the folder that holds the files"
            ))
        };
        match path.canonicalize() {
            Ok(root) if root.is_dir() => Ok(Self { root }),
            Ok(_) => Err(refused("is not a folder")),
            Err(error) if is_absent(&error) => Err(refused("does not exist")),
            Err(error) => Err(refused(&format!("cannot be opened ({error})"))),
        }
    }

    /// Follows links as long as they end inside the location. `None` if nothing is there.
    fn for_reading(&self, path: &str) -> Result<Option<PathBuf>> {
        super::check_relative(path)?;
        match self.root.join(path).canonicalize() {
            Ok(real) if real.starts_with(&self.root) => Ok(Some(real)),
            Ok(_) => Err(outside(path)),
            Err(error) if is_absent(&error) => Ok(None),
            Err(error) => Err(failed("open", path)(error)),
        }
    }

    /// Follows no link, so that a change reaches only the table that was named.
    fn for_writing(&self, path: &str) -> Result<PathBuf> {
        super::check_relative(path)?;
        let full = self.root.join(path);
        if full.ancestors().take_while(|above| *above != self.root).any(Path::is_symlink) {
            let message = format!("{path:?} is behind a symbolic link, so it cannot be changed");
            return Err(Error::new(ErrorKind::PermissionDenied, message));
        }
        Ok(full)
    }

    /// Makes the folders above a new file, so that they survive a power cut.
    fn with_parents(&self, path: &str) -> Result<PathBuf> {
        let full = self.for_writing(path)?;
        let missing: Vec<&Path> = full.ancestors().skip(1).take_while(|at| !at.exists()).collect();
        for folder in missing.into_iter().rev() {
            fs::create_dir_all(folder).map_err(failed("create", parent_of(path)))?;
            sync_parent(folder);
        }
        Ok(full)
    }

    fn open_file(&self, file: &FileRef) -> Result<File> {
        let opened = File::open(self.for_reading(&file.path)?.ok_or_else(changed)?)
            .map_err(|error| if is_absent(&error) { changed() } else { error.into() })?;
        if file_ref(file.path.clone(), &opened.metadata()?) != *file {
            return Err(changed());
        }
        Ok(opened)
    }

    /// Lists a folder. `check` decides whether a visible entry that cannot be used is an error.
    fn entries(&self, folder: &str, check: impl Fn(Error) -> Result<String>) -> Result<Listing> {
        let mut listing = Listing::default();
        let Some(real) = self.for_reading(folder)? else { return Ok(listing) };
        let entries = match fs::read_dir(real) {
            Err(error) if is_absent(&error) => return Ok(listing),
            entries => entries.map_err(failed("list", folder))?,
        };
        for entry in entries {
            let entry = entry.map_err(failed("list", folder))?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = join(folder, &name);
            match self.inspect(&entry, &path) {
                Ok(Some(found)) if found.is_dir() => listing.folders.push(path),
                Ok(Some(found)) if found.is_file() => listing.files.push(file_ref(path, &found)),
                Err(error) if !is_hidden(&name) => listing.unusable.push((path, check(error)?)),
                _ => {}
            }
        }
        Ok(listing)
    }

    fn inspect(&self, entry: &fs::DirEntry, path: &str) -> Result<Option<Metadata>> {
        if entry.file_name().to_str().is_none() {
            return Err(Error::invalid_data(format!("the name {path:?} is not UTF-8; rename it")));
        }
        match entry.metadata() {
            Ok(link) if link.is_symlink() => {
                let broken =
                    || Error::invalid_data(format!("{path:?} is a broken link; remove it"));
                let target = self.for_reading(path)?.ok_or_else(broken)?;
                target.metadata().map(Some).map_err(failed("open", path))
            }
            Err(error) if is_absent(&error) => Ok(None),
            found => found.map(Some).map_err(failed("open", path)),
        }
    }
}

impl Storage for Folder {
    fn is_local(&self) -> bool {
        true
    }

    fn has_folders(&self) -> bool {
        true
    }

    fn list(&self, _: &Context, folder: &str) -> Result<Listing> {
        if folder.is_empty() {
            Self::open(&self.root)?;
        }
        self.entries(folder, |error| Ok(error.message().to_owned()))
    }

    fn parent(&self) -> Option<(String, Box<dyn Storage>)> {
        let name = self.root.file_name()?.to_string_lossy().into_owned();
        Some((name, Box::new(Self { root: self.root.parent()?.to_owned() })))
    }

    fn tree(&self, ctx: &Context, folder: &str) -> Result<Tree> {
        let (mut tree, mut waiting) = (Tree::default(), vec![folder.to_owned()]);
        let mut seen = std::collections::HashSet::new();
        while let Some(folder) = waiting.pop() {
            ctx.check()?;
            if self.for_reading(&folder)?.is_some_and(|real| !seen.insert(real)) {
                let message = format!("a link leads to {folder:?} a second time; remove the link");
                return Err(Error::invalid_data(message));
            }
            let listing = self.entries(&folder, Err)?;
            tree.files.extend(listing.files);
            let (hidden, visible): (Vec<_>, _) =
                listing.folders.into_iter().partition(|folder| is_hidden(super::name_of(folder)));
            tree.hidden_folders.extend(hidden);
            waiting.extend(visible);
        }
        Ok(tree)
    }

    fn find(&self, _: &Context, path: &str) -> Result<Option<FileRef>> {
        let found = match self.for_reading(path)?.map(|real| real.metadata()).transpose() {
            Err(error) if is_absent(&error) => None,
            found => found.map_err(failed("open", path))?,
        };
        Ok(found.filter(Metadata::is_file).map(|found| file_ref(path.to_owned(), &found)))
    }

    fn fetch(&self, _: &Context, file: &FileRef, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        super::check_ranges(file, ranges)?;
        let mut opened = self.open_file(file)?;
        let read = |range: &Range<u64>| {
            let length = range.end - range.start;
            let mut bytes = Vec::with_capacity(length as usize);
            opened.seek(SeekFrom::Start(range.start))?;
            let complete = (&opened).take(length).read_to_end(&mut bytes)? as u64 == length;
            if complete { Ok(bytes.into()) } else { Err(changed()) }
        };
        ranges.iter().map(read).collect()
    }

    fn stream(&self, _: &Context, file: &FileRef, range: Range<u64>) -> Result<Reader> {
        super::check_ranges(file, std::slice::from_ref(&range))?;
        let mut opened = self.open_file(file)?;
        opened.seek(SeekFrom::Start(range.start))?;
        Ok(Box::new(WholeRange(opened.take(range.end - range.start))))
    }

    fn create(&self, _: &Context, path: &str) -> Result<Box<dyn Upload>> {
        let file = File::create_new(self.with_parents(path)?).map_err(failed("create", path))?;
        Ok(Box::new(BufWriter::new(file)))
    }

    fn create_new(&self, ctx: &Context, path: &str, content: Vec<u8>) -> Result<()> {
        let mut file = self.create(ctx, path)?;
        file.write_all(&content).map_err(failed("write", path))?;
        file.finish()?;
        sync_parent(&self.root.join(path));
        Ok(())
    }

    fn put_if(
        &self,
        ctx: &Context,
        path: &str,
        expected: Option<&FileRef>,
        content: Vec<u8>,
    ) -> Result<()> {
        if self.find(ctx, path)?.as_ref() != expected {
            return Err(changed());
        }
        let draft = join(parent_of(path), DRAFT_FILE);
        self.remove(ctx, &draft)?;
        self.create_new(ctx, &draft, content)?;
        self.rename(ctx, &draft, path)
    }

    fn lock(&self, ctx: &Context, folder: &str) -> Result<Option<FolderLock>> {
        let lock = FolderLock::acquire(ctx, self.with_parents(&join(folder, LOCK_FILE))?);
        lock.map(Some).map_err(|error| error.context(format_args!("cannot lock {folder:?}")))
    }

    fn rename(&self, _: &Context, from: &str, to: &str) -> Result<()> {
        let target = self.with_parents(to)?;
        fs::rename(self.for_writing(from)?, &target).map_err(|error| match error.kind() {
            io::ErrorKind::DirectoryNotEmpty | io::ErrorKind::NotADirectory => {
                Error::new(ErrorKind::AlreadyExists, format!("{to:?} exists"))
            }
            _ => failed("move", from)(error),
        })?;
        sync_parent(&target);
        Ok(())
    }

    fn remove(&self, _: &Context, path: &str) -> Result<()> {
        match fs::remove_file(self.for_writing(path)?) {
            Err(error) if !is_absent(&error) => Err(failed("delete", path)(error)),
            _ => Ok(()),
        }
    }

    fn prune(&self, folder: &str) {
        if let Ok(folder) = self.for_writing(folder) {
            prune(&folder);
        }
    }
}

fn prune(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            prune(&entry.path());
        }
    }
    // This fails for a folder that holds a file, as it should.
    _ = fs::remove_dir(folder);
}

impl Upload for BufWriter<File> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        Ok(self.get_ref().sync_all()?)
    }
}

/// Fails if the file is cut short while it is read.
struct WholeRange(io::Take<File>);

impl Read for WholeRange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if self.0.limit() > 0 && !buffer.is_empty() => Err(io::Error::other(changed())),
            read => Ok(read),
        }
    }
}

/// Not every file system can sync a folder, and the change has been made either way.
fn sync_parent(path: &Path) {
    if let Some(Ok(folder)) = path.parent().map(File::open) {
        _ = folder.sync_all();
    }
}

fn file_ref(path: String, metadata: &Metadata) -> FileRef {
    let modified = metadata.modified().ok().and_then(|at| at.duration_since(UNIX_EPOCH).ok());
    FileRef { path, size: metadata.len(), version: modified.map(|at| at.as_nanos().to_string()) }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

fn failed(verb: &str, path: &str) -> impl Fn(io::Error) -> Error {
    move |error| Error::from(error).context(format_args!("cannot {verb} {path:?}"))
}
