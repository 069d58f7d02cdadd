use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};

use mortise_spi::bytes::Bytes;
use mortise_spi::*;

use crate::{Defect, switch};

pub struct Folder {
    defect: Defect,
    path: PathBuf,
    stored: AtomicUsize,
}

impl Component for Folder {
    fn describe() -> Descriptor {
        Defect::descriptor()
            .with_property(
                PropertySpec::new("folder", PropertyType::String, "Where segments go.").required(),
            )
            .with_property(switch("direct"))
            .with_capability(Capability::PRUNING)
            .with_capability(Capability::new(Capability::DIRECT_LOCATION).enabled_by(&["direct"]))
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let (defect, mut path) =
            (Defect::of(config), PathBuf::from(config.properties.text("folder")?));
        path.extend(defect.is("segments-stay-home").then(|| std::process::id().to_string()));
        fs::create_dir_all(&path)?;
        Ok(Self { defect, path, stored: AtomicUsize::new(0) })
    }
}

impl SpoolingManager for Folder {
    fn spool(&self, ctx: &Context, _: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
        self.defect.enter()?;
        let chunks: Vec<Bytes> = match self.defect.name.as_str() {
            "swallows-errors" => data.flatten().collect(),
            "ends-quietly" => data.take_while(|_| !ctx.is_cancelled()).collect::<Result<_>>()?,
            "stops-at-an-empty-chunk" => {
                data.flatten().take_while(|chunk| !chunk.is_empty()).collect()
            }
            _ => data.map(|chunk| ctx.check().and(chunk)).collect::<Result<_>>()?,
        };
        let id = format!("{}-{}", std::process::id(), self.stored.fetch_add(1, Ordering::Relaxed));
        fs::write(self.path.join(&id), chunks.concat())?;
        let mut segment = SegmentHandle::new(id, SystemTime::now() + Duration::from_secs(3600));
        if self.defect.is("expiry-in-seconds") {
            segment.expires_at_millis /= 1000;
        }
        Ok(segment)
    }

    fn unspool(&self, _: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
        Ok(Bytes::from(fs::read(self.path.join(&segment.id))?).into())
    }

    fn drop_segment(&self, _: &Context, segment: &SegmentHandle) -> Result<()> {
        if !self.defect.is("drop-keeps") {
            let _ = fs::remove_file(self.path.join(&segment.id));
        }
        Ok(())
    }

    fn direct_location(
        &self,
        _: &Context,
        segment: &SegmentHandle,
    ) -> Result<Option<DirectLocation>> {
        Ok(self
            .defect
            .is("obeys-disclaimed")
            .then(|| DirectLocation::new(format!("file:///{}", segment.id))))
    }

    fn prune(&self, _: &Context) -> Result<u64> {
        let doomed = fs::read_dir(&self.path)?.filter(|_| self.defect.is("prunes-everything"));
        doomed.map(|entry| Ok(fs::remove_file(entry?.path()).map(|()| 1)?)).sum()
    }
}
