//! A folder on this machine.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, ErrorKind, Result};
use url::Url;

use super::{Entry, Storage, Urls, check_inside, check_size, missing, outside};
use crate::settings::LOCATION;

pub(super) struct Folder {
    /// With every link resolved.
    root: PathBuf,
    urls: Urls,
}

impl Folder {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let unusable = |problem: String| {
            Error::configuration(format!(
                "{LOCATION} is {path:?}, which {problem}; set it to the folder that holds the \
                 schemas' folders"
            ))
        };
        let root = path.canonicalize().map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => unusable("does not exist".into()),
            _ => unusable(format!("cannot be opened ({error})")),
        })?;
        let url = Url::from_directory_path(&root).ok().filter(|_| root.is_dir());
        let url = url.ok_or_else(|| unusable("is not a folder".into()))?;
        Ok(Self { root, urls: Urls::new(url, Url::from_directory_path(path).ok()) })
    }

    /// Follows links as long as they end inside the location.
    fn locate(&self, path: &str) -> Result<PathBuf> {
        check_inside(path)?;
        let real = self.root.join(path).canonicalize().map_err(failed(path))?;
        if real.starts_with(&self.root) { Ok(real) } else { Err(outside(path)) }
    }

    /// The entries of a folder whose names sort after `after`. Links are followed.
    fn list(&self, ctx: &Context, folder: &str, after: &str) -> Result<Vec<(String, Metadata)>> {
        let opened = self.locate(folder).and_then(|at| fs::read_dir(at).map_err(failed(folder)));
        let mut found = Vec::new();
        for entry in if_found(opened)?.into_iter().flatten() {
            ctx.check()?;
            let entry = entry.map_err(failed(folder))?;
            if let Some(name) = entry.file_name().to_str().filter(|name| *name > after) {
                let metadata = if_found(fs::metadata(entry.path()).map_err(failed(name)))?;
                found.extend(metadata.map(|metadata| (name.to_owned(), metadata)));
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(found)
    }
}

impl Storage for Folder {
    fn is_local(&self) -> bool {
        true
    }

    fn urls(&self) -> &Urls {
        &self.urls
    }

    fn folders(&self, ctx: &Context, folder: &str) -> Result<Vec<String>> {
        let entries = self.list(ctx, folder, "")?.into_iter();
        Ok(entries.filter(|(_, found)| found.is_dir()).map(|(name, _)| name).collect())
    }

    fn are_folders(&self, _: &Context, paths: &[String]) -> Result<Vec<bool>> {
        paths
            .iter()
            .map(|path| check_inside(path).map(|()| self.root.join(path).is_dir()))
            .collect()
    }

    fn files_after(&self, ctx: &Context, folder: &str, after: &str) -> Result<Vec<Entry>> {
        let files = self.list(ctx, folder, after)?.into_iter().filter(|(_, found)| found.is_file());
        Ok(files.map(|(name, found)| entry(name, &found)).collect())
    }

    fn entry(&self, _: &Context, path: &str) -> Result<Entry> {
        let found = self.locate(path)?.metadata().map_err(failed(path))?;
        Ok(entry(path.rsplit('/').next().unwrap_or(path).to_owned(), &found))
    }

    fn read(&self, ctx: &Context, paths: &[String]) -> Result<Vec<Bytes>> {
        let read = |path: &String| {
            ctx.check()?;
            Ok(fs::read(self.locate(path)?).map_err(failed(path))?.into())
        };
        paths.iter().map(read).collect()
    }

    fn fetch(
        &self,
        ctx: &Context,
        path: &str,
        size: u64,
        ranges: &[Range<u64>],
    ) -> Result<Vec<Bytes>> {
        let mut file = File::open(self.locate(path)?).map_err(failed(path))?;
        check_size(size, file.metadata()?.len())?;
        let fetch = |range: &Range<u64>| {
            ctx.check()?;
            let length = range.end - range.start;
            let mut bytes = Vec::with_capacity(length as usize);
            file.seek(SeekFrom::Start(range.start))?;
            if (&file).take(length).read_to_end(&mut bytes)? as u64 != length {
                return Err(Error::invalid_data("it was cut short while it was read"));
            }
            Ok(bytes.into())
        };
        ranges.iter().map(fetch).collect()
    }
}

fn entry(name: String, found: &Metadata) -> Entry {
    let modified = found.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    Entry {
        name,
        size: found.len(),
        modified_millis: modified.map_or(0, |time| time.as_millis() as i64),
        tag: modified.map(|time| time.as_nanos().to_string()),
    }
}

fn failed(path: &str) -> impl Fn(io::Error) -> Error {
    move |error| match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => missing(path),
        _ => Error::from(error).context(format_args!("cannot open {path:?}")),
    }
}

fn if_found<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}
