//! What goes into the `authorization` header.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_spi::{Error, Properties, Result};
use tonic::metadata::AsciiMetadataValue;

use crate::settings::{PASSWORD, PLAINTEXT_CREDENTIALS, Settings, TOKEN, USER};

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
            (Some(token), None, None) => {
                ("Bearer", token.strip_prefix("Bearer ").unwrap_or(token).to_owned())
            }
            (None, Some(user), _) if user.contains(':') => {
                return refuse(format!("{USER} cannot have a colon"));
            }
            (None, Some(user), _) => (
                "Basic",
                BASE64_STANDARD.encode(format!("{user}:{}", password.unwrap_or_default())),
            ),
            _ => return refuse(format!("set either {TOKEN}, or {USER} with {PASSWORD}")),
        };
        let exposed = settings.trusted.iter().find(|location| !location.is_private());
        if let Some(location) = token.or(password).and(exposed)
            && !config.boolean(PLAINTEXT_CREDENTIALS)?
        {
            return refuse(format!(
                "the credentials would go to {location} without TLS: use grpc+tls://, \
                 or set {PLAINTEXT_CREDENTIALS}=true"
            ));
        }
        let header = format!("{scheme} {value}").parse::<AsciiMetadataValue>();
        let Some(mut header) = header.ok().filter(|_| value.is_ascii() && !value.is_empty()) else {
            return refuse(format!("{TOKEN} must be one line of ASCII text"));
        };
        header.set_sensitive(true);
        let secrets = [value].into_iter().chain(password.map(str::to_owned)).collect();
        Ok(Self { header: Some(header), logs_in: token.is_none(), secrets })
    }
}
