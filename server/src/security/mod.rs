//! Authentication and TLS.

mod passwords;
mod throttle;
mod tls;

use std::sync::Arc;
use std::time::{Duration, Instant};

use mortise_spi::{Error, ErrorKind, Result};
use ring::rand::SystemRandom;

use crate::listener::Peer;
use crate::service::Service;
pub(crate) use passwords::Passwords;
pub(crate) use throttle::Throttle;
pub(crate) use tls::tls_acceptor;

const TICK: Duration = Duration::from_millis(500);

/// Returns cryptographically secure random bytes.
pub(crate) fn random<const N: usize>() -> [u8; N]
where
    [u8; N]: ring::rand::RandomlyConstructable,
{
    ring::rand::generate(&SystemRandom::new()).expect("the system has randomness").expose()
}

fn refusal(message: &str) -> Error {
    Error::new(ErrorKind::PermissionDenied, message).with_sqlstate("28000")
}

impl Service {
    /// Checks that a client may act as `user`. Without a password file, any client may.
    pub(crate) async fn authenticate(
        &self,
        user: &str,
        password: Option<&str>,
        peer: Peer,
    ) -> Result<()> {
        let Some(passwords) = self.current().passwords.as_ref().map(Passwords::current) else {
            return Ok(());
        };
        if !peer.is_private {
            return Err(refusal("this server takes passwords only over TLS"));
        }
        let password =
            password.ok_or_else(|| refusal("this server needs a user name and a password"))?;
        if self.throttle.attempt(user, peer.remote, passwords.verify(user, password)).await? {
            return Ok(());
        }
        self.metrics.failed_logins.add(1);
        Err(refusal("the user name or the password is wrong"))
    }

    /// Fails if the password file has lost `user` since they logged in.
    pub(crate) fn require_account(&self, user: &str) -> Result<()> {
        match &self.current().passwords {
            Some(passwords) if !passwords.current().has(user) => {
                Err(refusal("the query's user is no longer in the password file"))
            }
            _ => Ok(()),
        }
    }

    /// Reads the password file again at each `file.refresh-period`, if there is one.
    pub(crate) async fn refresh_passwords(self: Arc<Self>) {
        let mut last_read = Instant::now();
        while self.closing.run_until_cancelled(tokio::time::sleep(TICK)).await.is_some() {
            let setup = self.current().setup.clone();
            if setup.settings.password_refresh.is_some_and(|period| last_read.elapsed() >= period) {
                last_read = Instant::now();
                let refresh = move || setup.passwords.iter().try_for_each(Passwords::refresh);
                if let Err(error) = mortise_host::unblock(refresh).await {
                    tracing::warn!("the earlier passwords stay in force: {error}");
                }
            }
        }
    }
}
