//! What the manager promises on every store. The tests against real servers share this file.

use std::time::{Duration, SystemTime};

use mortise_plugin_filesystem::Filesystem;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    ByteStream, Component, Config, Context, Error, ErrorKind, Properties, Result, SegmentHandle,
    SegmentInfo, SpoolingManager,
};

/// The text of a `spooling-manager.properties`, in which a later line wins.
#[derive(Clone)]
pub struct Setup(pub String);

impl Setup {
    pub fn with(&self, line: &str) -> Self {
        Self(format!("{}\n{line}", self.0))
    }

    /// Checks the properties and fills in their defaults, as a host does.
    pub fn try_open(&self) -> Result<Filesystem> {
        let specs = Filesystem::describe().properties;
        let defaults = specs.iter().filter_map(|spec| Some((&spec.name, spec.default.as_ref()?)));
        let mut properties: Properties = defaults.collect();
        for (name, value) in self.0.lines().filter_map(|line| line.split_once('=')) {
            if name != "spooling-manager.name" {
                let spec = specs.iter().find(|spec| spec.name == name).expect(name);
                properties.set(name, spec.check(value)?);
            }
        }
        Filesystem::open(&ctx(), &Config::new("filesystem", properties))
    }

    pub fn open(&self) -> Filesystem {
        self.try_open().unwrap()
    }
}

pub fn ctx() -> Context {
    Context::default()
}

/// Its period divides no chunk or part size, so that misplaced pieces show.
pub fn bytes(length: usize) -> Bytes {
    Bytes::from((0..251).collect::<Vec<u8>>().repeat(length / 251 + 1)).slice(..length)
}

pub fn spool(manager: &Filesystem, data: impl Into<ByteStream>) -> Result<SegmentHandle> {
    manager.spool(&ctx(), &SegmentInfo::new("json", 1), data.into())
}

pub fn unspool(manager: &Filesystem, segment: &SegmentHandle) -> Result<Bytes> {
    manager.unspool(&ctx(), segment)?.into_bytes()
}

/// Returns when every segment that was spooled with a lifetime of 1 ms has expired.
pub fn let_short_lives_end() {
    std::thread::sleep(Duration::from_millis(5));
}

pub fn segments_outlive_their_manager_until_dropped(setup: &Setup) {
    for (layout, length) in [("SIMPLE", 0), ("simple", 1), ("PARTITIONED", 700_000)] {
        let data = bytes(length);
        let segment = spool(&setup.with(&format!("fs.layout={layout}")).open(), data.clone());
        let (segment, manager) = (segment.unwrap(), setup.open());
        let lifetime = segment.expires_at().duration_since(SystemTime::now()).unwrap();
        assert_eq!(lifetime.as_secs().div_ceil(3600), 12);
        for _ in 0..2 {
            assert!(unspool(&manager, &segment).unwrap() == data);
        }
        for _ in 0..2 {
            manager.drop_segment(&ctx(), &segment).unwrap();
            assert_eq!(unspool(&manager, &segment).unwrap_err().kind(), ErrorKind::NotFound);
        }
    }
}

pub fn a_large_segment_streams_both_ways(setup: &Setup) {
    let (manager, data) = (setup.open(), bytes(35_000_000));
    let chunks: Vec<_> = data.chunks(3_000_000).map(|chunk| Ok(data.slice_ref(chunk))).collect();
    let segment = spool(&manager, ByteStream::new(chunks)).unwrap();
    let stream = manager.unspool(&ctx(), &segment).unwrap();
    drop(manager);
    let chunks: Vec<_> = stream.map(Result::unwrap).collect();
    assert!(chunks.len() > 10 && chunks.concat() == data);
}

pub fn pruning_takes_only_expired_segments(setup: &Setup) {
    let manager = setup.with("fs.segment.pruning.batch-size=2").open();
    let live = spool(&manager, bytes(10)).unwrap();
    let brief = setup.with("fs.segment.ttl=1ms");
    let writers = [brief.open(), brief.with("fs.layout=PARTITIONED").open()];
    let expired: Vec<_> = (0..5).map(|n| spool(&writers[n % 2], bytes(10)).unwrap()).collect();
    let_short_lives_end();
    for segment in &expired {
        assert_eq!(unspool(&manager, segment).unwrap_err().kind(), ErrorKind::NotFound);
        assert_eq!(
            manager.direct_location(&ctx(), segment).unwrap_err().kind(),
            ErrorKind::NotFound
        );
    }
    assert_eq!(manager.prune(&ctx()), Ok(5));
    assert_eq!(manager.prune(&ctx()), Ok(0));
    assert_eq!(unspool(&manager, &live), Ok(bytes(10)));
}

pub fn a_failed_or_cancelled_spool_leaves_nothing(setup: &Setup) {
    let manager = setup.with("fs.segment.ttl=1ms").open();
    for length in [10, 17 << 20] {
        let broken = Error::invalid_data("the encoder failed");
        let data = ByteStream::new([Ok(bytes(length)), Err(broken.clone())]);
        assert_eq!(spool(&manager, data), Err(broken));

        let (query, info) = (ctx(), SegmentInfo::default());
        let canceller = query.clone();
        let cancel = std::iter::from_fn(move || {
            canceller.cancel();
            None
        });
        let data = ByteStream::new([Ok(bytes(length))].into_iter().chain(cancel));
        assert_eq!(manager.spool(&query, &info, data).unwrap_err().kind(), ErrorKind::Cancelled);
    }
    let_short_lives_end();
    assert_eq!(manager.prune(&ctx()), Ok(0));
}
