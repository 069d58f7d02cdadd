//! Lists and fetches files for the kernel.

use delta_kernel::{FileMeta, FileSlice, KernelResult, KernelResultIteratorStatic, StorageHandler};
use mortise_spi::bytes::Bytes;
use mortise_sync::lock;
use url::Url;

use super::errors::to_kernel;
use super::{KernelEngine, Listing, read_only};

impl StorageHandler for KernelEngine {
    /// Leaves out subfolders. The kernel finds sidecars by name, and ignores staged commits.
    fn list_from(&self, url: &Url) -> KernelResult<KernelResultIteratorStatic<FileMeta>> {
        let path = self.path_of(url)?;
        let (folder, after) = path.rsplit_once('/').unwrap_or(("", &path));
        let entries = self.storage.files_after(&self.ctx, folder, after).map_err(to_kernel)?;
        let files = entries.iter().map(|entry| {
            let mut location = url.clone();
            if let Ok(mut segments) = location.path_segments_mut() {
                segments.pop().push(&entry.name);
            }
            Ok(FileMeta::new(location, entry.modified_millis, entry.size))
        });
        let files: Vec<_> = files.collect();
        lock(&self.listings).push(Listing { folder: folder.into(), after: after.into(), entries });
        Ok(Box::new(files.into_iter()))
    }

    fn read_files(&self, files: Vec<FileSlice>) -> KernelResult<KernelResultIteratorStatic<Bytes>> {
        let engine = self.clone();
        Ok(Box::new(files.into_iter().map(move |(url, range)| {
            let read = engine.storage.read(&engine.ctx, &[engine.path_of(&url)?]);
            let whole = read.map_err(to_kernel)?.pop().unwrap_or_default();
            let within = |at: u64| at.min(whole.len() as u64) as usize;
            Ok(range
                .map_or(whole.clone(), |part| whole.slice(within(part.start)..within(part.end))))
        })))
    }

    fn head(&self, url: &Url) -> KernelResult<FileMeta> {
        let entry = self.storage.entry(&self.ctx, &self.path_of(url)?).map_err(to_kernel)?;
        Ok(FileMeta::new(url.clone(), entry.modified_millis, entry.size))
    }

    fn copy_atomic(&self, _: &Url, _: &Url) -> KernelResult<()> {
        read_only()
    }

    fn put(&self, _: &Url, _: Bytes, _: bool) -> KernelResult<()> {
        read_only()
    }

    fn delete(&self, _: &Url) -> KernelResult<()> {
        read_only()
    }
}
