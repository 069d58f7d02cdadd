use std::sync::Arc;

use mortise_spi::{Error, Result};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use crate::properties::KEYSTORE;

/// TLS 1.2 and 1.3 with the key and the certificate chain of one PEM file.
pub(crate) fn tls_acceptor(path: &str) -> Result<TlsAcceptor> {
    let refused = |cause: &str| Error::configuration(format!("{KEYSTORE} {path}: {cause}"));
    let file = std::fs::read(path).map_err(|error| refused(&error.to_string()))?;
    let pem = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&file);
    // The parser's own errors may quote the key.
    let chain = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    let chain = chain.filter(|chain| !chain.is_empty()).ok_or_else(|| {
        refused("it has no certificate in PEM form; convert a JKS or PKCS #12 keystore first")
    })?;
    let key = PrivateKeyDer::from_pem_slice(pem)
        .map_err(|_| refused("it has no unencrypted private key; put one in the same file"))?;
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, which the docs say")]
    let provider = Arc::new(crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| refused(&format!("its key and first certificate do not work: {error}")))?;
    Ok(TlsAcceptor::from(Arc::new(config)))
}
