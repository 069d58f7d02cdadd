//! Refuses the early dates and timestamps that Spark has written in its legacy calendar.
//!
//! That calendar is Julian before 1582, and has other offsets for time zones before 1900. Read as
//! they are, such values would be off by up to ten days.

use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Date32Type, TimestampMicrosecondType};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{Error, ErrorKind, Result};
use parquet::basic::Type;
use parquet::file::metadata::FileMetaData;

/// 1582-10-15.
const FIRST_COMMON_DAY: i32 = -141_427;
/// 1900-01-01 00:00:00 UTC.
const FIRST_COMMON_MICROS: i64 = -2_208_988_800_000_000;

/// Which values of a file are in the legacy calendar.
#[derive(Clone, Copy)]
pub(super) struct Calendar {
    legacy_dates: bool,
    legacy_timestamps: bool,
}

impl Calendar {
    pub(super) fn of(file: &FileMetaData) -> Self {
        let entry = |name: &str| {
            let mut entries = file.key_value_metadata()?.iter();
            entries.find(|entry| entry.key.strip_prefix("org.apache.spark.") == Some(name))
        };
        let version = entry("version").and_then(|entry| {
            let mut numbers = entry.value.as_ref()?.split('.').map(str::parse::<u32>);
            Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
        });
        // Versions before 2.4.1 do not record their number.
        let is_spark = entry("sql.parquet.row.metadata").is_some();
        let is_before = |first| version.map_or(is_spark, |version| version < first);
        let legacy_dates = entry("legacyDateTime").is_some() || is_before((3, 0));
        let mut leaves = file.schema_descr().columns().iter();
        let legacy_timestamps = if leaves.any(|leaf| leaf.physical_type() == Type::INT96) {
            entry("legacyINT96").is_some() || is_before((3, 1))
        } else {
            legacy_dates
        };
        Self { legacy_dates, legacy_timestamps }
    }

    pub(super) fn check_dates(self, values: &ArrayRef) -> Result<()> {
        let is_early = || {
            let days = values.as_primitive_opt::<Date32Type>();
            days.is_some_and(|days| days.iter().flatten().any(|day| day < FIRST_COMMON_DAY))
        };
        if self.legacy_dates && is_early() {
            Err(legacy("a date before 1582-10-15"))
        } else {
            Ok(())
        }
    }

    /// Spark writes timestamps without a zone in the usual calendar.
    pub(super) fn check_timestamps(self, values: &ArrayRef) -> Result<()> {
        if self.legacy_timestamps
            && matches!(values.data_type(), DataType::Timestamp(_, Some(_)))
            && let Some(times) = values.as_primitive_opt::<TimestampMicrosecondType>()
            && times.iter().flatten().any(|time| time < FIRST_COMMON_MICROS)
        {
            return Err(legacy("a timestamp before 1900"));
        }
        Ok(())
    }
}

fn legacy(what: &str) -> Error {
    let message = format!(
        "it has {what} in Spark's legacy calendar, which is not supported; rewrite the table with \
         spark.sql.parquet.datetimeRebaseModeInWrite and int96RebaseModeInWrite set to CORRECTED"
    );
    Error::new(ErrorKind::Unsupported, message)
}
