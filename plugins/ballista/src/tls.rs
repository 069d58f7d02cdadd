//! TLS between nodes. It hides the traffic, and the shared secret says who belongs to the cluster.

use mortise_spi::{Error, Properties, Result};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig};

use crate::settings::{CA_FILE, KEYSTORE, SERVER_NAME};

#[derive(Clone)]
pub(crate) struct Tls {
    pub(crate) server: ServerTlsConfig,
    client: ClientTlsConfig,
}

impl Tls {
    pub(crate) fn read(properties: &Properties) -> Result<Option<Self>> {
        let Some(keystore) = pem_file(properties, KEYSTORE)? else {
            let stray =
                [CA_FILE, SERVER_NAME].into_iter().find(|name| properties.get(name).is_some());
            let refusal =
                |name| Error::configuration(format!("{name} has no effect without {KEYSTORE}"));
            return stray.map_or(Ok(None), |name| Err(refusal(name)));
        };
        let server = ServerTlsConfig::new().identity(Identity::from_pem(&keystore, &keystore));
        Server::builder().tls_config(server.clone()).map_err(|_| {
            Error::configuration(format!(
                "{KEYSTORE} must hold a certificate and its unencrypted private key"
            ))
        })?;
        let trusted = Certificate::from_pem(pem_file(properties, CA_FILE)?.unwrap_or(keystore));
        let client = ClientTlsConfig::new().ca_certificate(trusted);
        let client =
            properties.get(SERVER_NAME).into_iter().fold(client, ClientTlsConfig::domain_name);
        Ok(Some(Self { server, client }))
    }

    /// The same address, reached with TLS. Ballista names every peer with `http`.
    pub(crate) fn secure(&self, plain: &Endpoint) -> Result<Endpoint, tonic::transport::Error> {
        let address = plain.uri().authority().map_or("", |authority| authority.as_str());
        Endpoint::from_shared(format!("https://{address}"))?.tls_config(self.client.clone())
    }
}

fn pem_file(properties: &Properties, name: &str) -> Result<Option<String>> {
    let Some(path) = properties.get(name) else { return Ok(None) };
    let refused =
        |cause: &dyn std::fmt::Display| Error::configuration(format!("{name} {path}: {cause}"));
    let text = std::fs::read_to_string(path).map_err(|error| refused(&error))?;
    if !text.contains("-----BEGIN CERTIFICATE-----") {
        return Err(refused(&"it has no certificate in PEM form"));
    }
    Ok(Some(text.trim_start_matches('\u{feff}').to_owned()))
}
