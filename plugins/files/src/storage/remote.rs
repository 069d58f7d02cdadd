//! A prefix in an object store.

use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use mortise_runtime::{Limit, Runtime};
use mortise_spi::bytes::{Buf, Bytes};
use mortise_spi::{Context, Error, ErrorKind, Properties, Result};
use mortise_stores::{Bucket, NETWORK_THREADS, REQUEST_LIMIT, Service, download, explain, limit};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{
    GetOptions, MultipartUpload, OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, ObjectStore,
    ObjectStoreExt, PutMode, UpdateVersion, coalesce_ranges,
};

use super::{
    FileRef, FolderLock, Listing, Reader, Storage, Tree, Upload, changed, folders_between, join,
};
use crate::names::is_hidden;
use crate::settings::LOCATION;
use crate::write::WriteId;

/// Parts of an upload may not be under 5 MB.
const PART_BYTES: usize = 8 << 20;
/// For a listing, a copy or the columns of a row group, which are many requests or one large one.
const LONG_REQUEST_LIMIT: Limit = limit(Duration::from_secs(900));

#[derive(Clone)]
pub(super) struct Objects {
    bucket: Arc<dyn ObjectStore>,
    prefix: Path,
    /// Whether a folder may outlive its last file, as with Azure's hierarchical namespace.
    keeps_empty_folders: bool,
    runtime: Runtime,
}

impl Objects {
    /// Sends no request, so a store that is down does not keep the host from starting.
    pub(super) fn open(bucket: &Bucket, config: &Properties) -> Result<Self> {
        Ok(Self {
            bucket: bucket.connect(config)?,
            prefix: bucket.prefix.clone(),
            keeps_empty_folders: matches!(bucket.service, Service::Azure { .. }),
            runtime: Runtime::for_network("files", NETWORK_THREADS)?,
        })
    }

    fn request<T, F>(
        &self,
        ctx: &Context,
        verb: &str,
        path: &str,
        work: impl FnOnce(Arc<dyn ObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let store = PrefixStore::new(self.bucket.clone(), self.prefix.clone());
        let work = work(Arc::new(store), object_path(path)?);
        self.runtime.wait(ctx, LONG_REQUEST_LIMIT, work)?.map_err(|error| failed(verb, path, error))
    }
}

fn object_path(path: &str) -> Result<Path> {
    super::check_relative(path)?;
    Path::parse(path).map_err(|_| Error::invalid_input(format!("{path:?} cannot name an object")))
}

fn failed(verb: &str, path: &str, error: object_store::Error) -> Error {
    use object_store::Error::{AlreadyExists, NotFound, Precondition};
    match error {
        AlreadyExists { .. } | Precondition { .. } if verb == "update" => changed(),
        AlreadyExists { .. } => Error::new(ErrorKind::AlreadyExists, format!("{path:?} exists")),
        NotFound { .. } | Precondition { .. } if verb == "fetch" => changed(),
        other if path.is_empty() => explain(&format!("{verb} {LOCATION}"), other),
        other => explain(&format!("{verb} {path:?}"), other),
    }
}

fn file_ref(object: ObjectMeta) -> FileRef {
    FileRef { path: object.location.into(), size: object.size, version: object.e_tag }
}

fn of_version(version: &Option<String>, range: Range<u64>) -> GetOptions {
    GetOptions { if_match: version.clone(), range: Some(range.into()), ..GetOptions::default() }
}

fn if_found<T>(outcome: object_store::Result<T>) -> object_store::Result<Option<T>> {
    match outcome {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Storage for Objects {
    fn is_local(&self) -> bool {
        false
    }

    fn has_folders(&self) -> bool {
        false
    }

    fn list(&self, ctx: &Context, folder: &str) -> Result<Listing> {
        let listed = self.request(ctx, "list", folder, |store, path| async move {
            store.list_with_delimiter(Some(&path)).await
        })?;
        // Consoles make an empty object with the name of a folder.
        let files = listed.objects.into_iter().map(file_ref).filter(|file| file.path != folder);
        let folders = listed.common_prefixes.into_iter().map(String::from).collect();
        Ok(Listing { folders, files: files.collect(), unusable: Vec::new() })
    }

    fn parent(&self) -> Option<(String, Box<dyn Storage>)> {
        let mut parts: Vec<_> = self.prefix.parts().collect();
        let name = parts.pop()?.as_ref().to_owned();
        Some((name, Box::new(Self { prefix: parts.into_iter().collect(), ..self.clone() })))
    }

    fn tree(&self, ctx: &Context, folder: &str) -> Result<Tree> {
        let files: Vec<FileRef> = self.request(ctx, "list", folder, |store, path| {
            store.list(Some(&path)).map_ok(file_ref).try_collect()
        })?;
        // An empty object without an extension stands for a folder, unless it is a marker.
        let is_folder = |file: &FileRef| {
            file.path == folder
                || file.size == 0 && !file.name().contains('.') && !is_hidden(file.name())
        };
        let mut tree = Tree::default();
        for file in files.into_iter().filter(|file| !is_folder(file)) {
            let between: Vec<&str> = folders_between(folder, &file.path).collect();
            match between.iter().position(|name| is_hidden(name)) {
                Some(at) => _ = tree.hidden_folders.insert(join(folder, &between[..=at].join("/"))),
                None => tree.files.push(file),
            }
        }
        Ok(tree)
    }

    fn find(&self, ctx: &Context, path: &str) -> Result<Option<FileRef>> {
        let head =
            |store: Arc<dyn ObjectStore>, path| async move { if_found(store.head(&path).await) };
        let found = self.request(ctx, "find", path, head)?;
        // Unlike a listing, this answer still has the location's prefix.
        Ok(found.map(|object| FileRef { path: path.to_owned(), ..file_ref(object) }))
    }

    fn fetch(&self, ctx: &Context, file: &FileRef, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        super::check_ranges(file, ranges)?;
        let (ranges, version) = (ranges.to_vec(), file.version.clone());
        self.request(ctx, "fetch", &file.path, |store, path| async move {
            let get = |range: Range<u64>| async {
                if range.is_empty() {
                    return Ok(Bytes::new());
                }
                download(store.clone(), path.clone(), of_version(&version, range))
                    .await?
                    .bytes()
                    .await
            };
            coalesce_ranges(&ranges, get, OBJECT_STORE_COALESCE_DEFAULT).await
        })
    }

    fn stream(&self, ctx: &Context, file: &FileRef, range: Range<u64>) -> Result<Reader> {
        super::check_ranges(file, std::slice::from_ref(&range))?;
        let chunks = if range.is_empty() {
            stream::empty().boxed()
        } else {
            let options = of_version(&file.version, range);
            let get = |store, path| download(store, path, options);
            self.request(ctx, "fetch", &file.path, get)?.into_stream()
        };
        let path = file.path.clone();
        let chunks = self.runtime.iterate(
            ctx,
            REQUEST_LIMIT,
            chunks.map_err(move |e| failed("fetch", &path, e)),
        );
        Ok(Box::new(Download { chunks, current: Bytes::new() }))
    }

    fn create(&self, ctx: &Context, path: &str) -> Result<Box<dyn Upload>> {
        let (objects, ctx, path) = (self.clone(), ctx.clone(), path.to_owned());
        Ok(Box::new(ObjectUpload { objects, ctx, path, buffer: Vec::new(), parts: None }))
    }

    fn create_new(&self, ctx: &Context, path: &str, content: Vec<u8>) -> Result<()> {
        // A request that is sent again finds its own object, which only the content tells from
        // another's. Nothing reads that of a marker.
        let content = Bytes::from(if content.is_empty() {
            WriteId::new()?.to_string().into()
        } else {
            content
        });
        self.request(ctx, "create", path, |store, path| async move {
            let outcome =
                store.put_opts(&path, content.clone().into(), PutMode::Create.into()).await;
            if matches!(outcome, Err(object_store::Error::AlreadyExists { .. }))
                && let Some(found) = if_found(store.get(&path).await)?
                && found.meta.size == content.len() as u64
                && found.bytes().await? == content
            {
                return Ok(());
            }
            outcome.map(drop)
        })
    }

    fn put_if(
        &self,
        ctx: &Context,
        path: &str,
        expected: Option<&FileRef>,
        content: Vec<u8>,
    ) -> Result<()> {
        let expected = expected.map(|file| file.version.clone());
        self.request(ctx, "update", path, |store, path| async move {
            let mode = match expected {
                None => PutMode::Create,
                Some(e_tag) => {
                    // Google's store compares generations, which a `FileRef` does not have.
                    let now = if_found(store.head(&path).await)?.filter(|it| it.e_tag == e_tag);
                    let Some(ObjectMeta { version, .. }) = now else {
                        let (path, source) = (path.into(), "it has another entity tag".into());
                        return Err(object_store::Error::Precondition { path, source });
                    };
                    PutMode::Update(UpdateVersion { e_tag, version })
                }
            };
            store.put_opts(&path, content.into(), mode.into()).await.map(drop)
        })
    }

    fn lock(&self, _: &Context, _: &str) -> Result<Option<FolderLock>> {
        Ok(None)
    }

    fn rename(&self, ctx: &Context, from: &str, to: &str) -> Result<()> {
        let to = object_path(to)?;
        self.request(ctx, "move", from, |store, from| async move { store.rename(&from, &to).await })
    }

    fn remove(&self, ctx: &Context, path: &str) -> Result<()> {
        let delete =
            |store: Arc<dyn ObjectStore>, path| async move { if_found(store.delete(&path).await) };
        self.request(ctx, "delete", path, delete).map(drop)
    }

    fn prune(&self, folder: &str) {
        let ctx = &Context::default();
        let is_wanted = self.keeps_empty_folders && !folder.is_empty();
        let Some(Ok(listing)) = is_wanted.then(|| self.list(ctx, folder)) else { return };
        listing.folders.iter().for_each(|inner| self.prune(inner));
        // The store refuses to delete a folder that has something in it. An object that only has
        // the folder's name is a user's.
        if listing.files.is_empty() && self.find(ctx, folder).is_ok_and(|object| object.is_none()) {
            _ = self.remove(ctx, folder);
        }
    }
}

struct Download<I> {
    chunks: I,
    current: Bytes,
}

impl<I: Iterator<Item = Result<Bytes>>> Read for Download<I> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.is_empty() {
            let Some(chunk) = self.chunks.next() else { return Ok(0) };
            self.current = chunk.map_err(io::Error::other)?;
        }
        (&mut self.current).reader().read(buffer)
    }
}

/// One request for a small file, and parts for a large one.
struct ObjectUpload {
    objects: Objects,
    ctx: Context,
    path: String,
    buffer: Vec<u8>,
    parts: Option<Box<dyn MultipartUpload>>,
}

impl ObjectUpload {
    fn send_part(&mut self) -> Result<()> {
        let Self { objects, ctx, path, buffer, parts } = self;
        let parts = match parts {
            Some(parts) => parts,
            None => {
                parts.insert(objects.request(ctx, "write", path, |store, path| async move {
                    store.put_multipart(&path).await
                })?)
            }
        };
        objects.request(ctx, "write", path, |_, _| parts.put_part(std::mem::take(buffer).into()))
    }
}

impl Write for ObjectUpload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Some stores want all parts but the last to be of one size.
        if self.buffer.len() == PART_BYTES {
            self.send_part().map_err(io::Error::other)?;
        }
        self.buffer.write(&bytes[..bytes.len().min(PART_BYTES - self.buffer.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Upload for ObjectUpload {
    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.parts.is_some() {
            self.send_part()?;
        }
        let (parts, content) = (self.parts.take(), std::mem::take(&mut self.buffer));
        self.objects.request(&self.ctx, "write", &self.path, |store, path| async move {
            match parts {
                Some(mut parts) => parts.complete().await.map(drop),
                None => store.put(&path, content.into()).await.map(drop),
            }
        })
    }
}

/// A store charges for the parts of an upload until it is aborted.
impl Drop for ObjectUpload {
    fn drop(&mut self) {
        if let Some(mut parts) = self.parts.take() {
            let abort = async move { parts.abort().await };
            _ = self.objects.runtime.wait(
                &Context::default(),
                limit(Duration::from_secs(5)),
                abort,
            );
        }
    }
}
