//! A spooling manager, which stores segments of query results until clients fetch them. This one
//! keeps each segment in a file. It does not prune expired segments, so one that no client drops
//! stays in the folder.

use std::fs::{self, DirBuilder, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{ErrorKind as IoKind, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use mortise_spi::{
    ByteStream, Component, Config, Context, Descriptor, Error, ErrorKind, Export, PropertySpec,
    PropertyType, Result, SegmentHandle, SegmentInfo, SpoolingManager, export_plugin,
};

export_plugin! {
    name: "plugin_name",
    components: [Export::spooling_manager::<Folder>("plugin_name")],
}

const FOLDER: &str = "plugin_name.folder";
const LIFETIME: Duration = Duration::from_secs(12 * 60 * 60);
const CHUNK: u64 = 256 * 1024;

struct Folder(PathBuf);

impl Component for Folder {
    fn describe() -> Descriptor {
        let folder = PropertySpec::new(FOLDER, PropertyType::String, "Where segments are kept.");
        Descriptor::new().with_property(folder.required())
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let folder = config.properties.text(FOLDER)?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)?;
        Ok(Self(folder.into()))
    }
}

impl Folder {
    /// Returns the segment's file. The id comes back from a client and cannot be trusted, so it is
    /// parsed as a number to keep it from naming any other file.
    fn path(&self, segment: &SegmentHandle) -> Result<PathBuf> {
        let number = u64::from_str_radix(&segment.id, 16);
        let number = number.map_err(|_| Error::invalid_input("that is not a segment's id"))?;
        Ok(self.0.join(format!("{number:016x}.segment")))
    }
}

impl SpoolingManager for Folder {
    fn spool(&self, ctx: &Context, _: &SegmentInfo, mut data: ByteStream) -> Result<SegmentHandle> {
        let now = SystemTime::now();
        let segment = SegmentHandle::new(
            format!("{:x}", RandomState::new().hash_one(now)),
            now + LIFETIME,
        );
        let mut file = File::create_new(self.path(&segment)?)?;
        let written = data.try_for_each(|chunk| {
            ctx.check()?;
            Ok(file.write_all(&chunk?)?)
        });
        match written {
            Ok(()) => Ok(segment),
            Err(error) => self.drop_segment(ctx, &segment).and(Err(error)),
        }
    }

    fn unspool(&self, _: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
        if segment.expires_at() < SystemTime::now() {
            return Err(Error::new(ErrorKind::NotFound, "the segment has expired"));
        }
        let file = File::open(self.path(segment)?)?;
        let next_chunk = move || {
            let mut chunk = Vec::new();
            match (&file).take(CHUNK).read_to_end(&mut chunk) {
                Ok(0) => None,
                Ok(_) => Some(Ok(chunk.into())),
                Err(error) => Some(Err(error.into())),
            }
        };
        Ok(ByteStream::new(std::iter::from_fn(next_chunk)))
    }

    fn drop_segment(&self, _: &Context, segment: &SegmentHandle) -> Result<()> {
        match fs::remove_file(self.path(segment)?) {
            Err(error) if error.kind() != IoKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_the_contract() {
        mortise_testkit::Suite::linked("plugin_name")
            .property(super::FOLDER, "target/segments")
            .allow_writes("plugin_name")
            .assert_passes();
    }
}
