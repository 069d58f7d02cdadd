//! Segment names, version 1: `[PARTITION-segments/]mortise-v1-EXPIRY-RANDOM.segment`.
//!
//! Paths are only ever made by printing a parsed [`Name`], so no id can lead elsewhere.

use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mortise_spi::{Error, Result};

use crate::store::random_bytes;

pub(crate) const MOST_PARTITIONS: i64 = 1024;
const PARTITION_SUFFIX: &str = "-segments";
const PREFIX: &str = "mortise-v1-";
const SUFFIX: &str = ".segment";
/// The end of the year 9999, which every platform's clock can hold.
const LATEST_EXPIRY_MILLIS: u64 = 253_402_300_799_999;

#[derive(Clone, Copy)]
pub(crate) struct Name {
    partition: Option<u16>,
    expiry_millis: u64,
    random: u128,
}

impl Name {
    pub(crate) fn random(expiry: SystemTime, partitions: Option<u16>) -> Result<Self> {
        let random = u128::from_le_bytes(random_bytes()?);
        let millis = expiry.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
        Ok(Self {
            partition: partitions.map(|count| (random % u128::from(count)) as u16),
            expiry_millis: millis.min(LATEST_EXPIRY_MILLIS.into()) as u64,
            random,
        })
    }

    /// `None` unless `path`, which is relative to the location, is exactly as we would write it.
    pub(crate) fn parse(path: &str) -> Option<Self> {
        let (partition, file) = match path.split_once('/') {
            Some((folder, file)) => (Some(partition_of(folder)?), file),
            None => (None, path),
        };
        let (expiry, random) = file.strip_prefix(PREFIX)?.strip_suffix(SUFFIX)?.split_once('-')?;
        let name = Self {
            partition,
            expiry_millis: expiry.parse().ok().filter(|millis| *millis <= LATEST_EXPIRY_MILLIS)?,
            random: u128::from_str_radix(random, 16).ok()?,
        };
        (name.to_string() == path).then_some(name)
    }

    pub(crate) fn parse_expired(path: &str, now: SystemTime) -> Option<Self> {
        Self::parse(path).filter(|name| name.expiry() < now)
    }

    pub(crate) fn expiry(&self) -> SystemTime {
        UNIX_EPOCH + Duration::from_millis(self.expiry_millis)
    }
}

pub(crate) fn partition_of(folder: &str) -> Option<u16> {
    let number = folder.strip_suffix(PARTITION_SUFFIX)?.parse().ok();
    number.filter(|number| i64::from(*number) < MOST_PARTITIONS)
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(partition) = self.partition {
            write!(f, "{partition}{PARTITION_SUFFIX}/")?;
        }
        write!(f, "{PREFIX}{:015}-{:032x}{SUFFIX}", self.expiry_millis, self.random)
    }
}

/// The id in a handle: `NAME:SIZE`.
pub(crate) struct SegmentId {
    pub(crate) name: Name,
    pub(crate) size: u64,
}

impl SegmentId {
    pub(crate) fn parse(id: &str) -> Result<Self> {
        let parsed = id.split_once(':').and_then(|(name, size)| {
            Some(Self { name: Name::parse(name)?, size: size.parse().ok()? })
        });
        parsed.ok_or_else(|| {
            Error::invalid_input("the segment id is not one that this spooling manager made")
        })
    }
}

impl fmt::Display for SegmentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.name, self.size)
    }
}
