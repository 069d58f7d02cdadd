//! A download that goes on where it broke off, however long it has been running.
//!
//! `object_store` resumes only within a minute of the first request, and only a few times in all.

use std::sync::Arc;

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use mortise_spi::bytes::Bytes;
use object_store::path::Path;
use object_store::{GetOptions, GetResult, GetResultPayload, ObjectStore, Result};

/// Like `get_opts`. A resumed download is of the same version of the object, or fails.
pub async fn download(
    store: Arc<dyn ObjectStore>,
    path: Path,
    options: GetOptions,
) -> Result<GetResult> {
    let first = store.get_opts(&path, options.clone()).await?;
    let (meta, range, attributes) =
        (first.meta.clone(), first.range.clone(), first.attributes.clone());
    let options = GetOptions { if_match: meta.e_tag.clone(), ..options };
    let download = Download {
        store,
        path,
        options,
        left: range.clone(),
        chunks: first.into_stream(),
        has_advanced: false,
    };
    let chunks = stream::try_unfold(download, |mut download| async {
        Ok(download.next().await?.map(|chunk| (chunk, download)))
    });
    Ok(GetResult { payload: GetResultPayload::Stream(chunks.boxed()), meta, range, attributes })
}

struct Download {
    store: Arc<dyn ObjectStore>,
    path: Path,
    options: GetOptions,
    left: std::ops::Range<u64>,
    chunks: BoxStream<'static, Result<Bytes>>,
    /// Only a request that has brought something is followed by another, so this always ends.
    has_advanced: bool,
}

impl Download {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        loop {
            let can_resume =
                self.has_advanced && self.options.if_match.is_some() && !self.left.is_empty();
            match self.chunks.try_next().await {
                Err(_) if can_resume => {
                    let rest = GetOptions {
                        range: Some(self.left.clone().into()),
                        ..self.options.clone()
                    };
                    self.chunks = self.store.get_opts(&self.path, rest).await?.into_stream();
                    self.has_advanced = false;
                }
                outcome => {
                    let length = outcome.iter().flatten().map(Bytes::len).sum::<usize>();
                    self.left.start += length as u64;
                    self.has_advanced |= length > 0;
                    return outcome;
                }
            }
        }
    }
}
