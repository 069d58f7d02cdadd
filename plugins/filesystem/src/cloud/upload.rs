//! Sends a stream as one object, without copying it.

use std::sync::Arc;
use std::time::Duration;

use futures::lock::Mutex;
use mortise_runtime::{Limit, Runtime};
use mortise_spi::bytes::Bytes;
use mortise_spi::{ByteStream, Context, Result};
use mortise_stores::{REQUEST_LIMIT, limit};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload};

use super::errors::explain;

/// A segment up to this size takes one request. A larger one is sent in parts of exactly this size,
/// except the last, because some stores require equal parts.
const PART: usize = 16 << 20;
const CLEAN_UP_LIMIT: Limit = limit(Duration::from_secs(2));

type Multipart = Arc<Mutex<Box<dyn MultipartUpload>>>;

pub(super) struct Upload<'a> {
    runtime: &'a Runtime,
    client: Arc<dyn ObjectStore>,
    /// A client without a key, for deleting.
    plain_client: Arc<dyn ObjectStore>,
    path: Path,
    multipart: Option<Multipart>,
    /// A request that fails may still have been carried out.
    object_may_exist: bool,
}

impl<'a> Upload<'a> {
    pub(super) fn new(
        runtime: &'a Runtime,
        client: Arc<dyn ObjectStore>,
        plain_client: Arc<dyn ObjectStore>,
        path: Path,
    ) -> Self {
        Self { runtime, client, plain_client, path, multipart: None, object_may_exist: false }
    }

    /// Uploads `data` and returns its size. After a failure, it deletes what was uploaded.
    pub(super) fn send(mut self, ctx: &Context, data: ByteStream) -> Result<u64> {
        self.send_all(ctx, data).inspect_err(|_| self.clean_up())
    }

    fn send_all(&mut self, ctx: &Context, data: ByteStream) -> Result<u64> {
        let (mut size, mut part, mut room) = (0, Vec::<Bytes>::new(), PART);
        for chunk in data {
            ctx.check()?;
            let mut chunk = chunk?;
            size += chunk.len() as u64;
            while chunk.len() > room {
                part.push(chunk.split_to(room));
                self.send_part(ctx, part.drain(..).collect())?;
                room = PART;
            }
            room -= chunk.len();
            part.push(chunk);
        }
        let (client, path, rest) = (self.client.clone(), self.path.clone(), part.into_iter());
        if let Some(multipart) = self.multipart.clone() {
            self.send_part(ctx, rest.collect())?;
            self.object_may_exist = true;
            self.request(ctx, async move { multipart.lock().await.complete().await })?;
        } else {
            self.object_may_exist = true;
            self.request(ctx, async move { client.put(&path, rest.collect()).await })?;
        }
        Ok(size)
    }

    fn send_part(&mut self, ctx: &Context, part: PutPayload) -> Result<()> {
        let multipart = match self.multipart.clone() {
            Some(multipart) => multipart,
            None => {
                let (client, path) = (self.client.clone(), self.path.clone());
                let begun = self.request(ctx, async move { client.put_multipart(&path).await })?;
                self.multipart.insert(Arc::new(Mutex::new(begun))).clone()
            }
        };
        self.request(ctx, async move {
            let sending = multipart.lock().await.put_part(part);
            sending.await
        })
    }

    fn request<T: Send + 'static>(
        &self,
        ctx: &Context,
        request: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.runtime
            .wait(ctx, REQUEST_LIMIT, request)?
            .map_err(|error| explain("store a segment", error))
    }

    /// Ignores its own errors, which would hide the original one. A leftover object is pruned
    /// later.
    fn clean_up(&mut self) {
        let (client, path) = (self.plain_client.clone(), self.path.clone());
        let (multipart, object_may_exist) = (self.multipart.take(), self.object_may_exist);
        let _ = self.runtime.wait(&Context::default(), CLEAN_UP_LIMIT, async move {
            if let Some(multipart) = multipart {
                let _ = multipart.lock().await.abort().await;
            }
            if object_may_exist {
                let _ = client.delete(&path).await;
            }
        });
    }
}
