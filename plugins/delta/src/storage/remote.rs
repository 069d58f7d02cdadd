//! A prefix in an object store.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use mortise_runtime::{Limit, Runtime};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, Properties, Result};
use mortise_stores::{Bucket, NETWORK_THREADS, Service, download, explain, limit};
use object_store::path::Path;
use object_store::{
    GetOptions, OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, ObjectStore, ObjectStoreExt,
    coalesce_ranges,
};
use url::Url;

use super::{Entry, Storage, Urls, check_inside, check_size, missing};
use crate::settings::LOCATION;

/// One call may be many requests, or one for a whole row group.
const CALL_LIMIT: Limit = limit(Duration::from_secs(900));
const PARALLEL_REQUESTS: usize = 16;

pub(super) struct Objects {
    store: Arc<dyn ObjectStore>,
    prefix: Path,
    urls: Urls,
    runtime: Runtime,
}

impl Objects {
    /// Sends no request, so a store that is down does not keep the host from starting.
    pub(super) fn open(bucket: &Bucket, config: &Properties) -> Result<Self> {
        let name = &bucket.name;
        let root = match &bucket.service {
            Service::S3 => format!("s3://{name}/"),
            Service::Azure { account } => format!("abfs://{name}@{account}.dfs.core.windows.net/"),
            Service::Gcs => format!("gs://{name}/"),
        };
        let mut root = Url::parse(&root)
            .map_err(|error| Error::configuration(format!("{LOCATION} is no URL: {error}")))?;
        if let Ok(mut segments) = root.path_segments_mut() {
            segments.pop_if_empty().extend(bucket.prefix.parts());
        }
        Ok(Self {
            store: bucket.connect(config)?,
            prefix: bucket.prefix.clone(),
            urls: Urls::new(root, None),
            runtime: Runtime::for_network("delta", NETWORK_THREADS)?,
        })
    }

    fn key(&self, path: &str) -> Result<Path> {
        check_inside(path)?;
        Path::parse(format!("{}/{path}", self.prefix))
            .map_err(|_| Error::invalid_data(format!("{path:?} cannot name an object")))
    }

    fn wait<T>(&self, ctx: &Context, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.runtime.wait(ctx, CALL_LIMIT, work)?
    }
}

impl Storage for Objects {
    fn is_local(&self) -> bool {
        false
    }

    fn urls(&self) -> &Urls {
        &self.urls
    }

    fn folders(&self, ctx: &Context, folder: &str) -> Result<Vec<String>> {
        let key = self.key(folder)?;
        let listed = self.wait(ctx, async {
            self.store.list_with_delimiter(Some(&key)).await.map_err(listing_failed(folder))
        })?;
        Ok(listed.common_prefixes.iter().filter_map(Path::filename).map(Into::into).collect())
    }

    fn are_folders(&self, ctx: &Context, paths: &[String]) -> Result<Vec<bool>> {
        let has_object = async |path: &String| {
            let first = self.store.list(Some(&self.key(path)?)).try_next().await;
            Ok(first.map_err(listing_failed(path))?.is_some())
        };
        self.wait(
            ctx,
            stream::iter(paths).map(has_object).buffered(PARALLEL_REQUESTS).try_collect(),
        )
    }

    fn files_after(&self, ctx: &Context, folder: &str, after: &str) -> Result<Vec<Entry>> {
        let (key, offset) = (self.key(folder)?, self.key(&format!("{folder}/{after}"))?);
        let objects: Vec<ObjectMeta> = self.wait(ctx, async {
            let objects = self.store.list_with_offset(Some(&key), &offset);
            objects.try_collect().await.map_err(listing_failed(folder))
        })?;
        let is_direct = |object: &ObjectMeta| {
            object.location.prefix_match(&key).is_some_and(|rest| rest.count() == 1)
        };
        let mut entries: Vec<_> = objects.into_iter().filter(is_direct).map(entry).collect();
        // Not every store lists in order, or honours the offset.
        entries.retain(|entry| entry.name.as_str() > after);
        entries.sort();
        Ok(entries)
    }

    fn entry(&self, ctx: &Context, path: &str) -> Result<Entry> {
        let key = self.key(path)?;
        self.wait(ctx, async { self.store.head(&key).await.map(entry).map_err(failed(path)) })
    }

    fn read(&self, ctx: &Context, paths: &[String]) -> Result<Vec<Bytes>> {
        let read = async |path: &String| {
            let object = download(self.store.clone(), self.key(path)?, GetOptions::default());
            let object = object.await.map_err(failed(path))?;
            object.bytes().await.map_err(failed(path))
        };
        self.wait(ctx, stream::iter(paths).map(read).buffered(PARALLEL_REQUESTS).try_collect())
    }

    fn fetch(
        &self,
        ctx: &Context,
        path: &str,
        size: u64,
        ranges: &[Range<u64>],
    ) -> Result<Vec<Bytes>> {
        let key = &self.key(path)?;
        let get = |range: Range<u64>| async move {
            if range.is_empty() {
                return Ok(Bytes::new());
            }
            let options = GetOptions { range: Some(range.into()), ..GetOptions::default() };
            let part =
                download(self.store.clone(), key.clone(), options).await.map_err(failed(path))?;
            check_size(size, part.meta.size)?;
            part.bytes().await.map_err(failed(path))
        };
        self.wait(ctx, coalesce_ranges(ranges, get, OBJECT_STORE_COALESCE_DEFAULT))
    }
}

fn entry(object: ObjectMeta) -> Entry {
    Entry {
        name: object.location.filename().unwrap_or_default().to_owned(),
        size: object.size,
        modified_millis: object.last_modified.timestamp_millis(),
        tag: object.e_tag,
    }
}

fn failed(path: &str) -> impl Fn(object_store::Error) -> Error {
    move |error| match error {
        object_store::Error::NotFound { .. } => missing(path),
        other => explain(&format!("fetch {path:?}"), other),
    }
}

fn listing_failed(folder: &str) -> impl Fn(object_store::Error) -> Error {
    move |error| match folder {
        "" => explain(&format!("list {LOCATION}"), error),
        _ => explain(&format!("list {folder:?}"), error),
    }
}
