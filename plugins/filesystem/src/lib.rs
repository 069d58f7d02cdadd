//! The `filesystem` spooling manager: result segments in a folder, or on S3, Azure or GCS.

mod cloud;
mod folder;
mod location;
mod name;
mod properties;
mod pruner;
mod store;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use mortise_spi::{
    ByteStream, Capability, Component, Config, Context, Descriptor, DirectLocation, Error,
    ErrorKind, Export, Result, SegmentHandle, SegmentInfo, SpoolingManager, export_plugin,
};
use mortise_stores::Location;

use cloud::Cloud;
use folder::Folder;
use name::{Name, SegmentId};
use pruner::Pruner;
use store::{Store, Stored};

export_plugin! {
    name: "filesystem",
    components: [Export::spooling_manager::<Filesystem>("filesystem")],
}

/// Keeps segments at the `fs.location` of its configuration.
pub struct Filesystem {
    store: Arc<dyn Store>,
    partitions: Option<u16>,
    ttl: Duration,
    direct_ttl: Duration,
    _pruner: Option<Pruner>,
}

impl Component for Filesystem {
    fn describe() -> Descriptor {
        let direct = Capability::new(Capability::DIRECT_LOCATION).enabled_by(&properties::SWITCHES);
        let descriptor = Descriptor::new()
            .with_description("Spools result segments to a folder, S3, Azure Storage or GCS")
            .with_capability(Capability::PRUNING)
            .with_capability(direct);
        properties::all().into_iter().fold(descriptor, Descriptor::with_property)
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let config = &config.properties;
        let store: Arc<dyn Store> = match location::from_config(config)? {
            Location::Folder(path) => Arc::new(Folder::open(&path)?),
            Location::Bucket(bucket) => Arc::new(Cloud::open(&bucket, config)?),
        };
        let partitioned = config.text(properties::LAYOUT)?.eq_ignore_ascii_case("PARTITIONED");
        let partitions = config.integer(properties::PARTITIONS)?.clamp(1, name::MOST_PARTITIONS);
        let start_pruner =
            || Pruner::start(store.clone(), config.duration(properties::PRUNING_INTERVAL)?);
        Ok(Self {
            partitions: partitioned.then_some(partitions as u16),
            ttl: config.duration(properties::TTL)?,
            direct_ttl: config.duration(properties::DIRECT_TTL)?,
            _pruner: config.boolean(properties::PRUNING)?.then(start_pruner).transpose()?,
            store,
        })
    }
}

impl SpoolingManager for Filesystem {
    fn spool(&self, ctx: &Context, _: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
        ctx.check()?;
        let name = Name::random(SystemTime::now() + self.ttl, self.partitions)?;
        let Stored { size, key } = self.store.put(ctx, &name, data)?;
        let mut handle = SegmentHandle::new(SegmentId { name, size }.to_string(), name.expiry());
        handle.key = key;
        Ok(handle)
    }

    fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
        let SegmentId { name, size } = SegmentId::parse(&segment.id)?;
        time_left(&name)?;
        Ok(exactly(size, name, self.store.get(ctx, &name, segment.key.as_deref())?))
    }

    fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()> {
        self.store.delete(ctx, &SegmentId::parse(&segment.id)?.name)
    }

    fn direct_location(
        &self,
        ctx: &Context,
        segment: &SegmentHandle,
    ) -> Result<Option<DirectLocation>> {
        let name = SegmentId::parse(&segment.id)?.name;
        // Signatures count in whole seconds.
        let valid_for = time_left(&name)?.min(self.direct_ttl).max(Duration::from_secs(1));
        self.store.locate(ctx, &name, segment.key.as_deref(), valid_for)
    }

    fn prune(&self, ctx: &Context) -> Result<u64> {
        self.store.prune(ctx, SystemTime::now())
    }
}

fn time_left(name: &Name) -> Result<Duration> {
    name.expiry().duration_since(SystemTime::now()).map_err(|_| {
        let ttl = properties::TTL;
        let message = format!("segment {name} has expired; run the query again, or raise {ttl}");
        Error::new(ErrorKind::NotFound, message)
    })
}

/// Fails the stream if its length is not the `size` that was stored, as after a power cut.
fn exactly(size: u64, name: Name, mut chunks: ByteStream) -> ByteStream {
    let mut left = size;
    ByteStream::new(std::iter::from_fn(move || match chunks.next() {
        Some(Ok(chunk)) if chunk.len() as u64 <= left => {
            left -= chunk.len() as u64;
            Some(Ok(chunk))
        }
        Some(Err(error)) => Some(Err(error)),
        None if left == 0 => None,
        _ => Some(Err(Error::invalid_data(format!(
            "segment {name} no longer has the {size} bytes that were stored; run the query again"
        )))),
    }))
}
