use std::fmt;
use std::time::SystemTime;

use chrono::{DateTime, FixedOffset, Utc};
use chrono_tz::Tz;

use crate::http::{Problem, Reply};

/// A client's time zone. `Display` gives the form that the host accepts.
#[derive(Clone, Copy)]
pub(crate) enum Zone {
    Region(Tz),
    Offset(FixedOffset),
}

impl Zone {
    /// Parses a region or an offset. The default is UTC, not the server's local zone.
    pub(crate) fn parse(name: Option<String>) -> Reply<Self> {
        let name = match name.as_deref().map(str::trim) {
            None | Some("Z") => "UTC",
            Some(name) => name,
        };
        let region = chrono_tz::TZ_VARIANTS.iter().find(|tz| tz.name().eq_ignore_ascii_case(name));
        // Java writes an offset as `GMT+05:30`.
        let offset = ["UTC", "GMT"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let offset = Some(offset.unwrap_or(name)).filter(|offset| offset.len() <= "+05:30".len());
        let zone = region.copied().map(Self::Region);
        zone.or_else(|| offset?.parse().ok().map(Self::Offset)).ok_or_else(|| {
            Problem::bad_request(format!(
                "{name:?} is no time zone: use a region such as Europe/Oslo, or +05:30"
            ))
        })
    }

    /// Formats `instant` as local time in this zone, in ISO 8601.
    pub(crate) fn wall_time(self, instant: SystemTime) -> String {
        let since_1970 = instant.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        // The last day of year 9999 stands for "never".
        let millis = since_1970.as_millis().min(253_402_214_400_000) as i64;
        let instant = DateTime::<Utc>::from_timestamp_millis(millis).unwrap_or_default();
        let local = match self {
            Self::Region(zone) => instant.with_timezone(&zone).naive_local(),
            Self::Offset(zone) => instant.with_timezone(&zone).naive_local(),
        };
        local.format("%Y-%m-%dT%H:%M:%S%.3f").to_string()
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Region(zone) => f.write_str(zone.name()),
            Self::Offset(zone) => zone.fmt(f),
        }
    }
}
