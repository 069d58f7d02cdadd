//! An S3 server on loopback.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command};
use std::thread;
use std::time::Duration;

use super::HERE;
use crate::Result;
use crate::client::http;

/// S3Proxy, with one bucket. Dropping it stops it.
pub struct S3Server {
    process: Child,
    address: SocketAddr,
}

impl S3Server {
    /// The bucket's name.
    pub const BUCKET: &str = "benchmark";
    /// An access key or a secret. It takes any.
    pub const KEY: &str = "benchmark";

    /// Starts it, and waits until it is ready.
    pub fn start() -> Result<Self> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let process =
            Command::new(format!("{HERE}/s3proxy")).arg(format!("http://{address}")).spawn()?;
        let mut server = Self { process, address };
        while TcpStream::connect(address).is_err() {
            if server.process.try_wait()?.is_some() {
                return Err("the S3 server did not start".into());
            }
            thread::sleep(Duration::from_millis(100));
        }
        server.put("", Vec::new())?;
        Ok(server)
    }

    /// Stores an object, or with an empty name makes the bucket.
    pub fn put(&self, name: &str, bytes: Vec<u8>) -> Result {
        let url = format!("{}/{}/{name}", self.url(), Self::BUCKET);
        http()?.put(url.trim_end_matches('/')).body(bytes).send()?.error_for_status()?;
        Ok(())
    }

    /// Its address.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Another address for it, at which each request without a body is held up for `delay`.
    pub fn url_with_delay(&self, delay: Duration) -> Result<String> {
        let (listener, server) = (TcpListener::bind("127.0.0.1:0")?, self.address);
        let url = format!("http://{}", listener.local_addr()?);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                thread::spawn(move || relay(&client, &TcpStream::connect(server)?, delay));
            }
        });
        Ok(url)
    }
}

fn relay(client: &TcpStream, server: &TcpStream, delay: Duration) -> io::Result<()> {
    let pass = |mut from: &TcpStream, mut to: &TcpStream, delay| {
        let mut bytes = vec![0; 1 << 18];
        while let Ok(length @ 1..) = from.read(&mut bytes) {
            thread::sleep(delay);
            if to.write_all(&bytes[..length]).is_err() {
                break;
            }
        }
        to.shutdown(Shutdown::Both)
    };
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    thread::scope(|scope| {
        scope.spawn(|| pass(server, client, Duration::ZERO));
        pass(client, server, delay)
    })
}

impl Drop for S3Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
