//! TLS settings: the trusted certificate authorities, and the client's certificate.

use std::sync::OnceLock;

use mortise_spi::{Error, Properties, Result};
use tokio_rustls::rustls::RootCertStore;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, TrustAnchor};
use tonic::transport::{ClientTlsConfig, Identity};

use crate::settings::{CA_FILE, IDENTITY_FILE};

pub(crate) struct Tls {
    /// The configured authorities, or else the system's, which are loaded on first use.
    authorities: OnceLock<Vec<TrustAnchor<'static>>>,
    identity: Option<Identity>,
}

impl Tls {
    pub(crate) fn read(config: &Properties) -> Result<Self> {
        let authorities = pem_file(config, CA_FILE, "a certificate", |pem| {
            let found = anchors(CertificateDer::pem_slice_iter(pem).flatten());
            (!found.is_empty()).then(|| found.into())
        })?;
        let needed = "a certificate and an unencrypted private key";
        let identity = pem_file(config, IDENTITY_FILE, needed, |pem| {
            CertificateDer::from_pem_slice(pem).and(PrivateKeyDer::from_pem_slice(pem)).ok()?;
            Some(Identity::from_pem(pem, pem))
        })?;
        Ok(Self { authorities: authorities.unwrap_or_default(), identity })
    }

    /// The client's certificate is a credential, so only a trusted location sees it.
    pub(crate) fn config(&self, is_trusted: bool) -> ClientTlsConfig {
        let system = || anchors(rustls_native_certs::load_native_certs().certs);
        let config =
            ClientTlsConfig::new().trust_anchors(self.authorities.get_or_init(system).clone());
        match self.identity.clone().filter(|_| is_trusted) {
            Some(identity) => config.identity(identity),
            None => config,
        }
    }
}

fn anchors(found: impl IntoIterator<Item = CertificateDer<'static>>) -> Vec<TrustAnchor<'static>> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(found);
    store.roots
}

fn pem_file<T>(
    config: &Properties,
    name: &str,
    needed: &str,
    parse: impl FnOnce(&[u8]) -> Option<T>,
) -> Result<Option<T>> {
    let Some(path) = config.get(name) else { return Ok(None) };
    let refused = |cause: String| Error::configuration(format!("{name} {path}: {cause}"));
    let file = std::fs::read(path).map_err(|error| refused(error.to_string()))?;
    let parsed = parse(file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&file));
    parsed.map(Some).ok_or_else(|| refused(format!("it must hold {needed}, in PEM form")))
}
