//! Segments as objects on S3, Azure Storage or Google Cloud Storage.

mod azure;
mod errors;
mod gcs;
mod http;
mod key;
mod keyed;
mod s3;
mod sas;
mod sigv4;
mod upload;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use mortise_runtime::Runtime;
use mortise_spi::{ByteStream, Context, DirectLocation, Error, Properties, Result};
use mortise_stores::{Bucket, NETWORK_THREADS, REQUEST_LIMIT, Service, download, limit};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore};

use crate::name::Name;
use crate::properties::{ENCRYPTION, PRUNING_BATCH};
use crate::store::{Store, Stored, gone};
use errors::explain;
use key::Key;

const TRIAL_LIMIT: Duration = Duration::from_secs(3);

/// What differs between the three services.
#[async_trait]
trait Provider: Send + Sync {
    /// A client that encrypts and decrypts with `key`, if there is one.
    fn client(&self, key: Option<&Key>) -> Result<Arc<dyn ObjectStore>>;

    async fn presign(
        &self,
        path: &Path,
        key: Option<&Key>,
        valid_for: Duration,
    ) -> object_store::Result<DirectLocation>;
}

pub(crate) struct Cloud {
    provider: Arc<dyn Provider>,
    prefix: Path,
    encrypts: bool,
    pruning_batch: usize,
    runtime: Runtime,
}

impl Cloud {
    /// A store that is down does not keep the host from starting.
    pub(crate) fn open(bucket: &Bucket, config: &Properties) -> Result<Self> {
        let name = &bucket.name;
        let cloud = Self {
            provider: match &bucket.service {
                Service::S3 => Arc::new(s3::S3::open(name, config)?),
                Service::Azure { account } => Arc::new(azure::Azure::open(account, name, config)?),
                Service::Gcs => Arc::new(gcs::Gcs::open(name, config)?),
            },
            prefix: bucket.prefix.clone(),
            encrypts: config.boolean(ENCRYPTION)?,
            pruning_batch: config.integer(PRUNING_BATCH)?.max(1) as usize,
            runtime: Runtime::for_network("spooling", NETWORK_THREADS)?,
        };
        if cloud.encrypts && matches!(bucket.service, Service::S3) {
            cloud.try_a_key()?;
        }
        Ok(cloud)
    }

    /// Fails if the bucket refuses customer-provided keys, as Amazon's new ones do.
    fn try_a_key(&self) -> Result<()> {
        use object_store::ObjectStoreExt;
        // If it cannot be deleted, it is pruned like any expired segment.
        let path = self.path(&Name::random(SystemTime::now(), None)?);
        let (keyed, plain) =
            (self.provider.client(Some(&Key::random()?))?, self.provider.client(None)?);
        let attempt = async {
            keyed.put(&path, "mortise".into()).await?;
            plain.delete(&path).await
        };
        let outcome = self.runtime.wait(&Context::default(), limit(TRIAL_LIMIT), attempt);
        let error =
            outcome.ok().and_then(Result::err).map(|it| explain("store an encrypted segment", it));
        error.filter(|error| error.message().contains(ENCRYPTION)).map_or(Ok(()), Err)
    }

    fn path(&self, name: &Name) -> Path {
        self.prefix.parts().chain(Path::from(name.to_string()).parts()).collect()
    }

    /// Tries to delete all of `paths`. Returns the number deleted, or the first failure.
    fn delete_all(&self, ctx: &Context, paths: Vec<Path>) -> Result<u64> {
        let client = self.provider.client(None)?;
        let outcomes: Vec<_> = self.runtime.wait(ctx, REQUEST_LIMIT, async move {
            client.delete_stream(stream::iter(paths).map(Ok).boxed()).collect().await
        })?;
        outcomes.into_iter().try_fold(0, |deleted, outcome| match outcome {
            Ok(_) => Ok(deleted + 1),
            Err(object_store::Error::NotFound { .. }) => Ok(deleted),
            Err(error) => Err(explain("delete a segment", error)),
        })
    }

    fn pull<T: Send + 'static>(
        &self,
        ctx: &Context,
        doing: &'static str,
        stream: BoxStream<'static, object_store::Result<T>>,
    ) -> impl Iterator<Item = Result<T>> + use<T> {
        self.runtime.iterate(ctx, REQUEST_LIMIT, stream.map_err(move |error| explain(doing, error)))
    }
}

impl Store for Cloud {
    fn put(&self, ctx: &Context, name: &Name, data: ByteStream) -> Result<Stored> {
        let key = self.encrypts.then(Key::random).transpose()?;
        let client = self.provider.client(key.as_ref())?;
        let plain_client = self.provider.client(None)?;
        let upload = upload::Upload::new(&self.runtime, client, plain_client, self.path(name));
        Ok(Stored { size: upload.send(ctx, data)?, key: key.as_ref().map(Key::to_base64) })
    }

    fn get(&self, ctx: &Context, name: &Name, key: Option<&str>) -> Result<ByteStream> {
        let key = key.map(Key::from_base64).transpose()?;
        let (client, path) = (self.provider.client(key.as_ref())?, self.path(name));
        let doing = "read a segment";
        match self.runtime.wait(
            ctx,
            REQUEST_LIMIT,
            download(client, path, GetOptions::default()),
        )? {
            Ok(object) => Ok(ByteStream::new(self.pull(ctx, doing, object.into_stream()))),
            Err(object_store::Error::NotFound { .. }) => Err(gone(name)),
            Err(error) => Err(explain(doing, error)),
        }
    }

    fn delete(&self, ctx: &Context, name: &Name) -> Result<()> {
        self.delete_all(ctx, vec![self.path(name)]).map(drop)
    }

    fn locate(
        &self,
        ctx: &Context,
        name: &Name,
        key: Option<&str>,
        valid_for: Duration,
    ) -> Result<Option<DirectLocation>> {
        let key = key.map(Key::from_base64).transpose()?;
        let (provider, path) = (self.provider.clone(), self.path(name));
        let presign = async move { provider.presign(&path, key.as_ref(), valid_for).await };
        self.runtime
            .wait(ctx, REQUEST_LIMIT, presign)?
            .map(Some)
            .map_err(|error| explain("sign a URL", error))
    }

    fn prune(&self, ctx: &Context, now: SystemTime) -> Result<u64> {
        let listing = self.provider.client(None)?.list(Some(&self.prefix));
        let pages = listing.try_chunks(self.pruning_batch).map_err(|error| error.1).boxed();
        let is_expired = |path: &Path| {
            let relative = path.prefix_match(&self.prefix).map(Iterator::collect::<Path>);
            relative.is_some_and(|path| Name::parse_expired(path.as_ref(), now).is_some())
        };
        let (mut deleted, mut failure) = (0, None::<Error>);
        for page in self.pull(ctx, "list segments", pages) {
            let expired = page?.into_iter().map(|object| object.location).filter(is_expired);
            // One object that cannot be deleted must not stop the pruning of the rest.
            match self.delete_all(ctx, expired.collect()) {
                Ok(count) => deleted += count,
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        failure.map_or(Ok(deleted), Err)
    }
}
