use std::path::Path;

use arrow_flight::{BasicAuth, FlightClient};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_server::Server;
use prost::Message;

use crate::{assert_fails, catalogs, connect, numbers, put, read, redeem, start, tickets};

const REGION: &str = "tpch.tiny.region";

pub fn write_passwords(file: &Path, users: &[&str], password: &str) {
    let hash = bcrypt::hash(password, 8).unwrap();
    std::fs::write(file, String::from_iter(users.iter().map(|user| format!("{user}:{hash}\n"))))
        .unwrap();
}

pub fn asking_passwords(file: &Path) -> [(&str, &str); 2] {
    [
        ("http-server.authentication.type", "PASSWORD"),
        ("file.password-file", file.to_str().unwrap()),
    ]
}

fn authorized(server: &Server, header: &str) -> FlightClient {
    let mut client = connect(server);
    client.add_header("authorization", header).unwrap();
    client
}

fn basic(server: &Server, pair: &str) -> FlightClient {
    authorized(server, &format!("Basic {}", BASE64_STANDARD.encode(pair)))
}

#[tokio::test]
async fn calls_need_a_password_or_a_token_and_tickets_their_user() {
    let file = tempfile::NamedTempFile::new().unwrap();
    write_passwords(file.path(), &["ann", "bob"], "secret");
    let server = start(catalogs(&asking_passwords(file.path()))).await;
    let mut ann = basic(&server, "ann:secret");
    let ticket = tickets(&mut ann, REGION).await.unwrap().remove(0);
    for (mut client, words) in [
        (connect(&server), "needs a user name"),
        (basic(&server, "ann:guess"), "is wrong"),
        (authorized(&server, "Bearer made-up"), "log in again"),
    ] {
        assert_fails(client.list_flights("").await.map(drop), words);
        assert_fails(redeem(&mut client, &ticket).await, words);
        assert_fails(put(&mut client, "memory.t", &[numbers(0..1)]).await, words);
        assert_fails(client.handshake("").await, "valid authentication credentials");
    }
    assert_fails(redeem(&mut basic(&server, "bob:secret"), &ticket).await, "not this user's");

    let login = BasicAuth { username: "ann".into(), password: "secret".into() };
    let token = connect(&server).handshake(login.encode_to_vec()).await.unwrap();
    let mut bearer = authorized(&server, &format!("Bearer {}", str::from_utf8(&token).unwrap()));
    assert_eq!(redeem(&mut bearer, &ticket).await.unwrap()[0].num_rows(), 5);

    write_passwords(file.path(), &["ann"], "another");
    server.reload().await.unwrap();
    assert_fails(read(&mut bearer, REGION).await, "is wrong");
}

#[tokio::test]
async fn a_connection_that_makes_no_call_is_closed() {
    let server = start(catalogs(&[("http-server.net.max-idle-time", "200ms")])).await;
    let address = server.flight_url().unwrap().replace("grpc://", "");
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    let mut nowhere = tokio::io::sink();
    let closed = tokio::io::copy(&mut socket, &mut nowhere);
    tokio::time::timeout(std::time::Duration::from_secs(60), closed).await.unwrap().unwrap();
}
