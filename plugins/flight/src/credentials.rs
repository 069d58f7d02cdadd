//! What goes into the `authorization` header.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_spi::{Context, Error, Properties, Result};
use tonic::metadata::AsciiMetadataValue;

use crate::settings::{OWN_TOKEN, PASSWORD, PLAINTEXT_CREDENTIALS, Settings, TOKEN, USER};

#[derive(Default)]
pub(crate) struct Credentials {
    pub(crate) header: Option<AsciiMetadataValue>,
    /// Whether the header is for a handshake, which may exchange it for a token.
    pub(crate) logs_in: bool,
    /// The secrets to redact from the service's error messages.
    pub(crate) secrets: Vec<String>,
}

impl Credentials {
    pub(crate) fn read(config: &Properties, settings: &Settings) -> Result<Self> {
        let refuse = |message: String| Err(Error::configuration(message));
        let (token, password) = (config.get(TOKEN).map(str::trim), config.get(PASSWORD));
        let (scheme, value) = match (token, config.get(USER), password) {
            (None, None, None) => return Ok(Self::default()),
            (Some(token), None, None) => ("Bearer", bare(token).to_owned()),
            (None, Some(user), _) if user.contains(':') => {
                return refuse(format!("{USER} cannot have a colon"));
            }
            (None, Some(user), _) => (
                "Basic",
                BASE64_STANDARD.encode(format!("{user}:{}", password.unwrap_or_default())),
            ),
            _ => return refuse(format!("set either {TOKEN}, or {USER} with {PASSWORD}")),
        };
        if token.or(password).is_some() {
            check_privacy(settings)?;
        }
        let Some(header) = header(scheme, &value) else {
            return refuse(format!("{TOKEN} must be one line of ASCII text"));
        };
        let secrets = [value].into_iter().chain(password.map(str::to_owned)).collect();
        Ok(Self { header: Some(header), logs_in: token.is_none(), secrets })
    }
}

/// The header for the token that the query's user has sent, if there is one.
pub(crate) fn users_header(
    ctx: &Context,
    settings: &Settings,
) -> Result<Option<AsciiMetadataValue>> {
    let Some(token) = ctx.session().credentials.get(OWN_TOKEN) else { return Ok(None) };
    check_privacy(settings)?;
    let malformed = || Error::invalid_input("your token must be one line of ASCII text");
    header("Bearer", bare(token)).map(Some).ok_or_else(malformed)
}

fn bare(token: &str) -> &str {
    token.strip_prefix("Bearer ").unwrap_or(token)
}

fn header(scheme: &str, value: &str) -> Option<AsciiMetadataValue> {
    let header = format!("{scheme} {value}").parse::<AsciiMetadataValue>();
    let mut header = header.ok().filter(|_| value.is_ascii() && !value.is_empty())?;
    header.set_sensitive(true);
    Some(header)
}

fn check_privacy(settings: &Settings) -> Result<()> {
    match settings.trusted.iter().find(|location| !location.is_private()) {
        Some(location) if !settings.allows_plaintext_credentials => {
            Err(Error::configuration(format!(
                "the credentials would go to {location} without TLS: use grpc+tls://, \
             or set {PLAINTEXT_CREDENTIALS}=true"
            )))
        }
        _ => Ok(()),
    }
}
