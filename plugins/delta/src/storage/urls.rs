//! Converts between our paths and the URLs by which the kernel and the log name files.

use mortise_spi::{Error, Result};
use percent_encoding::percent_decode_str;
use url::Url;

use super::outside;

pub(crate) struct Urls {
    root: Url,
    /// The location as it was configured, if a link leads from there to `root`.
    alias: Option<Url>,
}

impl Urls {
    pub(super) fn new(root: Url, alias: Option<Url>) -> Self {
        Self { root, alias }
    }

    pub(crate) fn of_folder(&self, folder: &str) -> Url {
        let mut url = self.root.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(folder.split('/')).push("");
        }
        url
    }

    /// Fails if the URL is outside the location.
    pub(crate) fn path_of(&self, url: &Url) -> Result<String> {
        let path = decode(url.path())?;
        for root in std::iter::once(&self.root).chain(&self.alias) {
            let prefix = format!("{}/", decode(root.path())?.trim_end_matches('/'));
            if let Some(rest) = path.strip_prefix(&prefix).filter(|_| store(root) == store(url)) {
                return Ok(rest.to_owned());
            }
        }
        // Leaves out the user and the query, which may hold a credential.
        Err(outside(&format!("{}://{}{path}", url.scheme(), url.host_str().unwrap_or_default())))
    }

    /// The path of a file that the log of the table in `folder` names.
    pub(crate) fn resolve(&self, folder: &str, reference: &str) -> Result<String> {
        match Url::parse(reference) {
            Ok(url) if !url.cannot_be_a_base() => self.path_of(&url),
            _ if reference.starts_with('/') => {
                let mut url = self.root.clone();
                url.set_path(reference);
                self.path_of(&url)
            }
            _ => Ok(format!("{folder}/{}", decode(reference)?)),
        }
    }
}

/// What identifies a bucket, whichever of its service's schemes names it.
fn store(url: &Url) -> (&str, &str, &str) {
    let host = url.host_str().unwrap_or_default();
    match url.scheme() {
        "s3" | "s3a" | "s3n" => ("s3", host, ""),
        "abfs" | "abfss" | "az" => ("abfs", host.split('.').next().unwrap_or(host), url.username()),
        other => (other, host, ""),
    }
}

fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| Error::invalid_data(format!("{text:?} is not UTF-8")))
}
