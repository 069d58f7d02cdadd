use mortise_host::{Host, ScanOptions};
use mortise_spi::{Context, Session};
use tonic::transport::{Certificate, Identity, ServerTlsConfig};

use crate::service::Service;
use crate::{assert_fails, host, numbers, scan, scan_with, try_host};

fn guarded(authorization: &str) -> Service {
    let service = Service::of(&[numbers(0..1)]);
    service.state().authorization = Some(authorization.into());
    service
}

#[test]
fn the_token_goes_only_to_trusted_locations() {
    let (service, other) = (guarded("Bearer sesame"), guarded("Bearer sesame"));
    service.state().locations = vec![other.uri.clone()];
    assert_fails(scan(&host(&service.uri, &[("token", "sesame")])), "flight.trusted-locations");
    assert_eq!(other.state().calls, [("DoGet", None)]);
    let trusting = host(&service.uri, &[("token", "sesame\n"), ("trusted-locations", &other.uri)]);
    assert_eq!(scan(&trusting).unwrap(), [0]);

    service.state().locations = vec!["arrow-flight-reuse-connection://?".into()];
    assert_eq!(scan(&host(&service.uri, &[("token", "sesame")])).unwrap(), [0]);
}

#[test]
fn a_users_own_token_takes_the_place_of_the_catalogs_for_that_scan_alone() {
    let (service, other) = (guarded("Bearer anns"), guarded("Bearer anns"));
    let properties = [
        ("connector.name", "flight"),
        ("flight.uri", &service.uri),
        ("flight.token", "shared"),
        ("credential.token", "mine"),
    ];
    let host = Host::builder().catalog("remote", properties).start().unwrap();
    let scan_as = |token: &str| {
        let mut session = Session::default();
        session.credentials.set("mine", token);
        scan_with(&host, &Context::new(session), &ScanOptions::default())
    };
    assert_eq!(scan_as("anns").unwrap(), [numbers(0..1)]);
    assert_fails(scan(&host), "is wrong");
    assert_fails(scan_as("guess"), "\"Bearer ***\"");
    assert_fails(scan_as(""), "one line");

    service.state().locations = vec![other.uri.clone()];
    assert_fails(scan_as("anns"), "flight.trusted-locations");
    assert_eq!(other.state().calls, [("DoGet", None)]);
}

#[test]
fn a_token_that_the_service_quotes_is_struck_out() {
    let service = guarded("Bearer other");
    assert_fails(scan(&host(&service.uri, &[("token", "sesame")])), "\"Bearer ***\"");
}

#[test]
fn a_login_is_renewed_when_its_token_expires() {
    let service = guarded("Bearer first");
    let ann = host(&service.uri, &[("user", "ann"), ("password", "secret")]);
    assert_eq!(scan(&ann).unwrap(), [0]);
    service.state().authorization = Some("Bearer second".into());
    assert_eq!(scan(&ann).unwrap(), [0]);
    assert_fails(scan(&host(&service.uri, &[("user", "ann"), ("password", "guess")])), "who?");
}

/// Nothing here connects.
#[test]
fn unsafe_or_malformed_settings_are_refused_without_quoting_a_secret() {
    let local = "grpc://127.0.0.1:1";
    for (uri, more, words) in [
        ("grpc://ann:sesame@127.0.0.1:1", &[][..], "no user or path"),
        ("http://127.0.0.1:1", &[], "grpc://HOST:PORT"),
        ("grpc://127.0.0.1", &[], "grpc://HOST:PORT"),
        ("grpc://flights.invalid:1", &[("token", "sesame")], "without TLS"),
        (local, &[("token", "sesame\nsesame")], "one line"),
        (local, &[("password", "sesame")], "set either"),
        (local, &[("tls.ca-file", "Cargo.toml")], "must hold a certificate"),
    ] {
        let error = try_host(uri, more).unwrap_err().to_string();
        assert!(error.contains(words) && !error.contains("sesame"), "{error}");
    }
}

#[test]
fn tls_is_checked_both_ways_and_never_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let identity = |name: &str| {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let (pem, path) =
            (made.cert.pem() + &made.signing_key.serialize_pem(), folder.path().join(name));
        std::fs::write(&path, &pem).unwrap();
        (pem, path.to_str().unwrap().to_owned())
    };
    let ((server, server_file), (client, client_file)) = (identity("server"), identity("client"));
    let tls = ServerTlsConfig::new()
        .identity(Identity::from_pem(&server, &server))
        .client_ca_root(Certificate::from_pem(client));
    let service = Service::start(Some(tls)).with(&["t"], &[numbers(0..1)]);
    let with = |more: &[(&str, &str)]| {
        scan(&host(&service.uri, &[more, &[("max-retries", "0")]].concat()))
    };
    let both = [("tls.ca-file", &*server_file), ("tls.identity-file", &client_file)];
    assert_eq!(with(&both).unwrap(), [0]);
    assert_fails(with(&both[..1]), "the connection failed");
    assert_fails(with(&both[1..]), "certificate");

    service.state().locations = vec![Service::of(&[numbers(0..1)]).uri];
    assert_fails(with(&both), "has no TLS");
}
