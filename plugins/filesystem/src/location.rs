//! Reads `fs.location`.

use mortise_spi::{Error, Properties, Result};
use mortise_stores::{Bucket, Location, Service};

use crate::properties::{AZURE_ENABLED, GCS_ENABLED, LOCATION, S3_ENABLED, SWITCHES};

pub(crate) fn from_config(config: &Properties) -> Result<Location> {
    let location = Location::parse(LOCATION, config.text(LOCATION)?)?;
    let switch = match &location {
        Location::Folder(_) => {
            // Enabling a store declares pre-signed URLs to the host, and a folder has none.
            let is_on = |switch: &&str| config.boolean(switch).unwrap_or(false);
            return match SWITCHES.into_iter().find(is_on) {
                Some(on) => Err(bad(&format!("is a local folder; change it, or unset {on}"))),
                None => Ok(location),
            };
        }
        Location::Bucket(Bucket { service: Service::S3, .. }) => S3_ENABLED,
        Location::Bucket(Bucket { service: Service::Azure { .. }, .. }) => AZURE_ENABLED,
        Location::Bucket(Bucket { service: Service::Gcs, .. }) => GCS_ENABLED,
    };
    if !config.boolean(switch)? {
        return Err(bad(&format!("is on a store that is not enabled; set {switch}=true")));
    }
    Ok(location)
}

/// Leaves out the value, into which someone may have pasted a credential.
fn bad(problem: &str) -> Error {
    Error::configuration(format!("{LOCATION} {problem}"))
}
