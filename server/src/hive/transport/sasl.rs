//! Thrift's SASL handshake, with the PLAIN mechanism.

use std::io::{self, ErrorKind};

use super::socket::Socket;
use crate::hive::Hive;
use crate::hive::calls::Login;
use crate::listener::Peer;

pub(super) const START: u8 = 1;
const OK: u8 = 2;
const BAD: u8 = 3;
const COMPLETE: u8 = 5;

/// Large enough for a Kerberos ticket, so that its sender can be told why it is refused.
const LONGEST: usize = 64 * 1024;

/// Performs the handshake, and returns the credentials that it has accepted.
pub(super) async fn negotiate(hive: &Hive, socket: &mut Socket, peer: Peer) -> io::Result<Login> {
    socket.read_byte().await?;
    let mechanism = socket.read_frame(20).await?;
    let verdict = match socket.read_byte().await? {
        OK | COMPLETE => check(hive, &mechanism, &socket.read_frame(LONGEST).await?, peer).await,
        _ => Err("the SASL handshake is out of order".to_owned()),
    };
    match verdict {
        Ok(login) => socket.write_frame(&[COMPLETE], &[]).await.map(|()| login),
        Err(refusal) => {
            socket.write_frame(&[BAD], refusal.as_bytes()).await?;
            Err(io::Error::new(ErrorKind::PermissionDenied, refusal))
        }
    }
}

async fn check(
    hive: &Hive,
    mechanism: &[u8],
    response: &[u8],
    peer: Peer,
) -> Result<Login, String> {
    if mechanism != b"PLAIN" {
        return Err("the only SASL mechanism here is PLAIN".into());
    }
    let parts: Vec<_> = str::from_utf8(response).unwrap_or_default().splitn(3, '\0').collect();
    let [acts_as, user, password] = parts[..] else {
        return Err("the SASL response is not a user name and a password in UTF-8".into());
    };
    if !acts_as.is_empty() && acts_as != user {
        return Err("acting as another user is not supported: connect as that user".into());
    }
    let accepted = hive.service.authenticate(user, Some(password), peer).await;
    accepted.map_err(|error| error.to_string())?;
    Ok(Login { user: user.to_owned(), password: Some(password.to_owned()) })
}
