//! Reads `fs.location`.

use std::path::PathBuf;

use mortise_spi::{Error, Properties, Result};
use object_store::path::Path;
use url::Url;

use crate::properties::{AZURE_ENABLED, GCS_ENABLED, LOCATION, S3_ENABLED, SWITCHES};

pub(crate) enum Location {
    Folder(PathBuf),
    Bucket(Bucket),
}

pub(crate) struct Bucket {
    pub(crate) service: Service,
    /// The bucket or container.
    pub(crate) name: String,
    pub(crate) prefix: Path,
}

pub(crate) enum Service {
    S3,
    Azure { account: String },
    Gcs,
}

impl Location {
    pub(crate) fn from_config(config: &Properties) -> Result<Self> {
        let location = Self::parse(config.text(LOCATION)?.trim())?;
        let switch = match &location {
            Self::Folder(_) => {
                // The switch has promised the host pre-signed URLs.
                let is_on = |switch: &&str| config.boolean(switch).unwrap_or(false);
                return match SWITCHES.into_iter().find(is_on) {
                    Some(on) => Err(bad(&format!("is a local folder; change it, or unset {on}"))),
                    None => Ok(location),
                };
            }
            Self::Bucket(Bucket { service: Service::S3, .. }) => S3_ENABLED,
            Self::Bucket(Bucket { service: Service::Azure { .. }, .. }) => AZURE_ENABLED,
            Self::Bucket(Bucket { service: Service::Gcs, .. }) => GCS_ENABLED,
        };
        if !config.boolean(switch)? {
            return Err(bad(&format!("is on a store that is not enabled; set {switch}=true")));
        }
        Ok(location)
    }

    fn parse(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(bad("is empty; name a folder or a bucket"));
        }
        if text.get(..6).is_some_and(|start| start.eq_ignore_ascii_case("file:/")) {
            let url = Url::parse(text).ok();
            let url = url.filter(|url| url.query().is_none() && url.fragment().is_none());
            let path = url.and_then(|url| url.to_file_path().ok());
            return path.map(Self::Folder).ok_or_else(|| bad("must look like file:///var/spool"));
        }
        let Some((scheme, rest)) = text.split_once("://") else {
            return match text.split_once(":/") {
                // One letter is a Windows drive.
                Some((word, _)) if word.len() > 1 && is_plain_name(word) => {
                    Err(bad("has one slash after its scheme; write two"))
                }
                _ => Ok(Self::Folder(text.into())),
            };
        };
        let (authority, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let (service, name) = match scheme.to_ascii_lowercase().as_str() {
            "s3" | "s3a" | "s3n" => (Service::S3, authority),
            "gs" => (Service::Gcs, authority),
            "abfs" | "abfss" => {
                let parts = authority.split_once('@').filter(|(_, host)| is_plain_name(host));
                let (container, host) = parts.ok_or_else(|| {
                    bad("must look like abfs://CONTAINER@ACCOUNT.dfs.core.windows.net/folder")
                })?;
                // `object_store` signs an escaped path, and Azure expects the unescaped one.
                if !prefix.bytes().all(|b| b.is_ascii_alphanumeric() || b"/.-_".contains(&b)) {
                    return Err(bad("must spell an Azure path in A-Z, a-z, 0-9, '.', '-' and '_'"));
                }
                let account = host.split_once('.').map_or(host, |(account, _)| account);
                (Service::Azure { account: account.to_owned() }, container)
            }
            _ => return Err(bad("must be a path, or start with file://, s3://, abfs:// or gs://")),
        };
        if !is_plain_name(name) {
            return Err(bad("must name a bucket in letters, digits, '.', '-' and '_'"));
        }
        let prefix = Path::parse(prefix).map_err(|_| {
            bad("has '//', '.', '..' or a control character in its path; remove it")
        })?;
        Ok(Self::Bucket(Bucket { service, name: name.to_owned(), prefix }))
    }
}

pub(crate) fn is_plain_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_".contains(&b))
}

/// Leaves out the value, into which someone may have pasted a credential.
fn bad(problem: &str) -> Error {
    Error::configuration(format!("{LOCATION} {problem}"))
}
