//! The session of a call. The server keeps none between calls, so it comes in headers.

use mortise_host::SqlSession;
use mortise_spi::{Error, ErrorKind, Result};
use percent_encoding::percent_decode;
use tonic::metadata::MetadataMap;

use crate::flight::Caller;
use crate::http::Zone;

const CATALOG: &str = "x-mortise-catalog";
const SCHEMA: &str = "x-mortise-schema";
const TIME_ZONE: &str = "x-mortise-time-zone";
const PROPERTIES: &str = "x-mortise-session";
const CREDENTIALS: &str = "x-mortise-extra-credential";

impl Caller {
    pub(super) fn session(&self, headers: &MetadataMap) -> Result<SqlSession> {
        let one = |name| headers.get(name).map(|value| decoded(name, value.as_bytes())).transpose();
        let mut session = self.service.current().host.session();
        let settings = &mut session.settings;
        (settings.user, settings.catalog, settings.schema) =
            (self.user.clone(), one(CATALOG)?, one(SCHEMA)?);
        let zone = Zone::parse(one(TIME_ZONE)?);
        let unknown =
            |_| Error::invalid_input(format!("{TIME_ZONE} must be a region or an offset"));
        settings.time_zone = zone.map_err(unknown)?.to_string();
        settings.properties = pairs(headers, PROPERTIES)?.into_iter().collect();
        settings.credentials = pairs(headers, CREDENTIALS)?.into_iter().collect();
        Ok(session)
    }
}

/// To run the statement would change nothing for the next one.
pub(super) fn change_is_refused() -> Error {
    let message = format!(
        "Flight SQL keeps no session between calls: send the headers {CATALOG}, {SCHEMA} and \
         {PROPERTIES}, and use the client's own prepared statements"
    );
    Error::new(ErrorKind::Unsupported, message)
}

fn decoded(header: &str, bytes: &[u8]) -> Result<String> {
    let text = percent_decode(bytes.trim_ascii()).decode_utf8();
    text.map(Into::into)
        .map_err(|_| Error::invalid_input(format!("{header} must be URL-encoded UTF-8")))
}

fn pairs(headers: &MetadataMap, header: &str) -> Result<Vec<(String, String)>> {
    let items =
        headers.get_all(header).iter().flat_map(|line| line.as_bytes().split(|it| *it == b','));
    let pair = |item: &[u8]| {
        let at = item.iter().position(|byte| *byte == b'=');
        let at = at.ok_or_else(|| Error::invalid_input(format!("{header} must be NAME=VALUE")))?;
        Ok((decoded(header, &item[..at])?, decoded(header, &item[at + 1..])?))
    };
    items.filter(|item| !item.trim_ascii().is_empty()).map(pair).collect()
}
