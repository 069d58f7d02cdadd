//! The properties of `spooling-manager.properties`, under Trino's names.

use mortise_spi::PropertySpec;
use mortise_spi::PropertyType::{Boolean, Duration, Integer, String};

use crate::name::MOST_PARTITIONS;

pub(crate) const LOCATION: &str = "fs.location";
pub(crate) const S3_ENABLED: &str = "fs.s3.enabled";
pub(crate) const AZURE_ENABLED: &str = "fs.azure.enabled";
pub(crate) const GCS_ENABLED: &str = "fs.gcs.enabled";
pub(crate) const SWITCHES: [&str; 3] = [S3_ENABLED, AZURE_ENABLED, GCS_ENABLED];
pub(crate) const LAYOUT: &str = "fs.layout";
pub(crate) const PARTITIONS: &str = "fs.layout.partitions";
pub(crate) const TTL: &str = "fs.segment.ttl";
pub(crate) const DIRECT_TTL: &str = "fs.segment.direct.ttl";
pub(crate) const ENCRYPTION: &str = "fs.segment.encryption";
pub(crate) const PRUNING: &str = "fs.segment.pruning.enabled";
pub(crate) const PRUNING_INTERVAL: &str = "fs.segment.pruning.interval";
pub(crate) const PRUNING_BATCH: &str = "fs.segment.pruning.batch-size";

pub(crate) fn all() -> Vec<PropertySpec> {
    let new = PropertySpec::new;
    let mut all = vec![
        new(LOCATION, String, "A folder, or a file://, s3://, abfs:// or gs:// URL.").required(),
        new(S3_ENABLED, Boolean, "Allows a location on S3.").with_default(false),
        new(AZURE_ENABLED, Boolean, "Allows a location on Azure Storage.").with_default(false),
        new(GCS_ENABLED, Boolean, "Allows a location on Google Cloud Storage.").with_default(false),
        new(LAYOUT, String, "Whether segments are spread over folders.")
            .with_choices(&["SIMPLE", "PARTITIONED"])
            .with_default("SIMPLE"),
        new(PARTITIONS, Integer, "How many folders the PARTITIONED layout has.")
            .with_range(2, MOST_PARTITIONS)
            .with_default(32),
        new(TTL, Duration, "How long a segment can be read.")
            .with_range("1ms", "3650d")
            .with_default("12h"),
        new(DIRECT_TTL, Duration, "How long a pre-signed URL works.")
            .with_range("1s", "7d")
            .with_default("1h"),
        new(ENCRYPTION, Boolean, "Has an object store encrypt each segment with its own key.")
            .with_default(true),
        new(PRUNING, Boolean, "Deletes expired segments in the background.").with_default(true),
        new(PRUNING_INTERVAL, Duration, "The pause before each round of pruning.")
            .with_range("1ms", "3650d")
            .with_default("5m"),
        new(PRUNING_BATCH, Integer, "How many segments an object store deletes at once.")
            .with_range(1, 10_000)
            .with_default(250),
    ];
    all.extend(mortise_stores::properties());
    all
}
