//! Authentication and TLS.

mod passwords;
mod tls;

use mortise_spi::{Error, ErrorKind, Result};
use ring::rand::SystemRandom;

use crate::service::Service;
pub(crate) use passwords::PasswordFile;
pub(crate) use tls::tls_acceptor;

/// Returns cryptographically secure random bytes.
pub(crate) fn random<const N: usize>() -> [u8; N]
where
    [u8; N]: ring::rand::RandomlyConstructable,
{
    ring::rand::generate(&SystemRandom::new()).expect("the system has randomness").expose()
}

impl Service {
    /// Checks that a client may act as `user`. Without a password file, any client may.
    ///
    /// `is_private` comes from the client's [`Peer`](crate::listener::Peer).
    pub(crate) async fn authenticate(
        &self,
        user: &str,
        password: Option<&str>,
        is_private: bool,
    ) -> Result<()> {
        let Some(passwords) = self.current().passwords.clone() else {
            return Ok(());
        };
        let refusal = match password {
            _ if !is_private => "this server takes passwords only over TLS",
            None => "this server needs a user name and a password",
            Some(password) if passwords.verify(user, password).await? => return Ok(()),
            Some(_) => {
                self.metrics.failed_logins.add(1);
                "the user name or the password is wrong"
            }
        };
        Err(Error::new(ErrorKind::PermissionDenied, refusal).with_sqlstate("28000"))
    }
}
