//! Reads a folder's path or a store's URL.

use std::path::PathBuf;

use mortise_spi::{Error, Result};
use object_store::path::Path;
use url::Url;

/// Where a plugin keeps its files.
pub enum Location {
    /// On this machine.
    Folder(PathBuf),
    /// In an object store.
    Bucket(Bucket),
}

/// A place in an object store.
pub struct Bucket {
    /// The kind of store.
    pub service: Service,
    /// The bucket or container.
    pub name: String,
    /// The folder within it.
    pub prefix: Path,
}

/// A kind of object store.
pub enum Service {
    /// Amazon S3, or a store like it.
    S3,
    /// Azure Storage.
    Azure {
        /// The storage account.
        account: String,
    },
    /// Google Cloud Storage.
    Gcs,
}

impl Location {
    /// Reads the value of `property`.
    pub fn parse(property: &str, text: &str) -> Result<Self> {
        // Leaves out the value, into which someone may have pasted a credential.
        let bad = |problem: &str| Error::configuration(format!("{property} {problem}"));
        let text = text.trim();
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
            "abfs" | "abfss" | "az" => {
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
