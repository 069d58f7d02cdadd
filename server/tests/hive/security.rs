use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::client::*;
use crate::fixture::{Fixture, SHARED};
use crate::transport::{THRIFT, post};
use crate::value::fields;

/// `ann` and `bob` both have the password `open:sesame`.
fn guarded() -> Fixture {
    let (file, hash) =
        (tempfile::NamedTempFile::new().unwrap(), bcrypt::hash("open:sesame", 8).unwrap());
    std::fs::write(&file, format!("ann:{hash}\nbob:{hash}\n")).unwrap();
    Fixture::with(&[
        ("http-server.authentication.type", "PASSWORD"),
        ("file.password-file", file.path().to_str().unwrap()),
    ])
}

#[test]
fn sasl_says_why_it_refuses() {
    for (mechanism, response, words) in [
        ("GSSAPI", "", "PLAIN"),
        ("PLAIN", "ann", "a user name and a password"),
        ("PLAIN", "root\0ann\0x", "another user"),
    ] {
        let refusal = Client::sasl(SHARED.address(), mechanism, response).err().unwrap();
        assert!(refusal.contains(words), "{refusal}");
    }
    assert!(Client::sasl(SHARED.address(), "PLAIN", "ann\0ann\0").is_ok());
    let long = fields! {1: V10, 2: "a".repeat(2000).as_str()};
    assert_fails(SHARED.connect().call("OpenSession", long), "28000", "at most 1024");
}

#[test]
fn every_transport_checks_the_password() {
    let fixture = guarded();
    let open = message("OpenSession", &fields! {1: V10});
    for (password, is_right) in [("open:sesame", true), ("open", false)] {
        let sasl = Client::sasl(fixture.address(), "PLAIN", &format!("\0ann\0{password}"));
        let bare = fixture.connect().call("OpenSession", fields! {1: V10, 2: "ann", 3: password});
        let basic = BASE64_STANDARD.encode(format!("ann:{password}"));
        let http = post(&fixture, &format!("{THRIFT}Authorization: Basic {basic}\r\n"), &open).0;
        let expected = (is_right, is_right, if is_right { 200 } else { 401 });
        assert_eq!((sasl.is_ok(), bare.is_ok(), http), expected);
    }
    assert_fails(fixture.connect().open_with(V10, &[]), "28000", "password");
    assert_eq!(post(&fixture, THRIFT, &open).0, 401);
}

#[test]
fn a_handle_is_of_no_use_to_another_user() {
    let fixture = guarded();
    let log_in = |user| Client::sasl(fixture.address(), "PLAIN", &format!("\0{user}\0open:sesame"));
    let mut ann = log_in("ann").unwrap();
    let session = ann.call("OpenSession", fields! {1: V10, 2: "bob"}).unwrap()[3].clone();
    let operation = ann.execute(&session, "SELECT current_user").unwrap();
    for mut other in [log_in("bob").unwrap(), fixture.connect()] {
        assert_eq!(other.execute(&session, "SET").unwrap_err().code, INVALID_HANDLE);
        let cancelled = other.call("CancelOperation", fields! {1: &operation});
        assert_eq!(cancelled.unwrap_err().code, INVALID_HANDLE);
    }
    assert_eq!(log_in("ann").unwrap().drain(&operation, NEXT, 5).unwrap(), ["ann"]);
}

#[test]
fn a_user_who_is_removed_loses_their_sessions() {
    let (file, hash) = (tempfile::NamedTempFile::new().unwrap(), bcrypt::hash("pw", 8).unwrap());
    std::fs::write(&file, format!("ann:{hash}\nbob:{hash}\n")).unwrap();
    let fixture = Fixture::with(&[
        ("http-server.authentication.type", "PASSWORD"),
        ("file.password-file", file.path().to_str().unwrap()),
    ]);
    let sasl = |user| Client::sasl(fixture.address(), "PLAIN", &format!("\0{user}\0pw")).unwrap();
    let open = |mut client: Client, user: &str| {
        let session =
            client.call("OpenSession", fields! {1: V10, 2: user, 3: "pw"}).unwrap()[3].clone();
        let operation = client.execute(&session, "SELECT 1").unwrap();
        (client, session, operation)
    };
    let (mut ann, session, _) = open(sasl("ann"), "ann");
    ann.execute(&session, "CREATE TABLE memory.default.kept AS SELECT 'here' AS a").unwrap();
    let removed = [open(sasl("bob"), "bob"), open(fixture.connect(), "bob")];

    std::fs::write(&file, format!("ann:{hash}\n")).unwrap();
    fixture.runtime.block_on(fixture.server.reload()).unwrap();
    for (mut bob, session, operation) in removed {
        assert_fails(bob.execute(&session, "DROP TABLE memory.default.kept"), "28000", "is wrong");
        assert_fails(bob.drain(&operation, NEXT, 5), "28000", "is wrong");
    }
    let operation = ann.execute(&session, "SELECT a FROM memory.default.kept").unwrap();
    assert_eq!(ann.drain(&operation, NEXT, 5).unwrap(), ["here"]);
}
