use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::Method;
use reqwest::blocking::Client;
use serde_json::json;

use crate::fixture::*;

const PASSWORDS: (&str, &str) = ("http-server.authentication.type", "PASSWORD");
/// The third example of RFC 6070: `password`, with the salt `salt`.
const BOB: &str = "bob:4096:73616c74:4b007901b765489abead49d926f721d065a429c1";

fn basic(user: &str, password: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
}

fn with_passwords(more: Pairs) -> Fixture {
    let setup = Setup::new(&[]);
    let alice = bcrypt::hash("sé:cret", 8).unwrap().replacen("$2b$", "$2y$", 1);
    let file = setup.write("users", &format!("\u{feff}# Staff\r\nalice:{alice}\r\n\r\n{BOB}"));
    setup.configure(&[&[PASSWORDS, ("file.password-file", &file)], more].concat());
    setup.start()
}

#[test]
fn only_the_right_password_acts_as_its_user() {
    let server = with_passwords(&[]);
    for (user, password) in [("alice", "sé:cret"), ("bob", "password")].repeat(2) {
        let headers = [("X-Trino-User", ""), ("Authorization", &basic(user, password))];
        assert_eq!(server.run("SELECT current_user", &headers).rows(), json!([[user]]));
    }
    for (user, password) in [("alice", "password"), ("alice", ""), ("nobody", "sé:cret")] {
        let response = server.post("SELECT 1", &[("Authorization", &basic(user, password))]);
        assert!(response.headers().contains_key("WWW-Authenticate"));
        assert_refused(response, 401, "the user name or the password is wrong");
    }
    let as_alice = server.post("SELECT 1", &[("Authorization", &basic("bob", "password"))]);
    assert_refused(as_alice, 403, "cannot act as");
    for path in ["/metrics", "/v1/plugins", "/v1/functions", "/v1/sessionProperties", "/v1/query/q"]
    {
        assert_refused(server.get(path), 401, "needs a user name and a password");
    }
    for path in ["/v1/statement", "/v1/plan/validate", "/v1/functions/abs"] {
        assert_eq!(server.status(Method::POST, path, &[]), 401);
    }
    assert_eq!(server.status(Method::HEAD, "/v1/statement", &[]), 401);
    assert_eq!([server.get("/health").status(), server.get("/v1/info").status()], [200, 200]);
}

#[test]
fn a_password_is_refused_where_it_would_protect_nothing() {
    let login = ("Authorization", &*basic("alice", "sé:cret"));
    assert_refused(start(&[]).post("SELECT 1", &[login]), 401, "checks no passwords");
    let server = with_passwords(&[("http-server.process-forwarded", "true")]);
    let over = |scheme| server.post("SELECT 1", &[login, ("X-Forwarded-Proto", scheme)]);
    assert_refused(over("http"), 401, "only over TLS");
    assert_eq!(over("https").status(), 200);
}

#[test]
fn a_user_can_neither_read_nor_cancel_the_query_of_another() {
    let server = start(&[("protocol.spooling.inlining.enabled", "false")]);
    let (page, bob) = (server.begin(GATED, SPOOLED), &[("X-Trino-User", "bob")]);
    let segment = &page["data"]["segments"][0];
    for method in [Method::GET, Method::DELETE] {
        for target in [&page["infoUri"], &page["nextUri"]] {
            assert_eq!(server.status(method.clone(), text(target), bob), 403);
        }
    }
    assert_eq!(server.status(Method::GET, text(&segment["ackUri"]), bob), 403);
    assert_eq!(server.run("SELECT count(*) FROM system.runtime.queries", bob).rows(), json!([[1]]));
    server.setup.source.open_gate();
    assert_all_numbers(&server.rows_of(&server.follow(page).segments()));
}

#[test]
fn a_bad_security_setting_stops_the_start_and_shows_no_secret() {
    let (tls, keystore) =
        (("http-server.https.enabled", "true"), "http-server.https.keystore.path");
    let (weak, twice) = (format!("a:{}", bcrypt::hash("x", 4).unwrap()), format!("{BOB}\n{BOB}"));
    let certificate = rcgen::generate_simple_self_signed(["a".to_owned()]).unwrap().cert.pem();
    let other_key = rcgen::KeyPair::generate().unwrap().serialize_pem();
    for (switch, property, content, naming) in [
        (PASSWORDS, "file.password-file", "\nalice:hunter2", "line 2 has no bcrypt"),
        (PASSWORDS, "file.password-file", &weak, "cost under 8"),
        (PASSWORDS, "file.password-file", &twice, "repeats a user"),
        (PASSWORDS, "file.password-file", "", "no user"),
        (PASSWORDS, "node.environment", "", "needs file.password-file"),
        (("node.environment", "test"), "file.password-file", BOB, "has no effect"),
        (tls, keystore, "hunter2", "no certificate"),
        (tls, keystore, &certificate, "no unencrypted private key"),
        (tls, keystore, &(certificate.clone() + &other_key), "do not work"),
    ] {
        let setup = Setup::new(&[]);
        setup.configure(&[switch, (property, &setup.write("file", content))]);
        let host = setup.host();
        let message = setup.try_start(host).err().unwrap().to_string();
        assert!(message.contains(naming) && !message.contains("hunter2"), "{message}");
    }
}

#[test]
fn tls_carries_pages_and_segments_and_a_reload_renews_its_certificate() {
    let issue = |setup: &Setup| {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let path =
            setup.write("server.pem", &(made.signing_key.serialize_pem() + &made.cert.pem()));
        setup.configure(&[
            ("http-server.https.enabled", "true"),
            ("http-server.https.keystore.path", &path),
        ]);
        let root = reqwest::Certificate::from_der(made.cert.der()).unwrap();
        let client = Client::builder().no_proxy().tls_built_in_root_certs(false);
        client.add_root_certificate(root).build().unwrap()
    };
    let setup = Setup::new(&[]);
    let trusting = issue(&setup);
    let mut server = setup.start();
    server.http = trusting;
    assert!(server.server.url().starts_with("https://"));
    assert_all_numbers(&server.rows_of(&server.run(NUMBERS, SPOOLED).segments()));
    assert!(server.http.get(format!("http://{}/health", server.server.address())).send().is_err());

    server.http = issue(&server.setup);
    assert!(server.request(Method::GET, "/health", &[]).send().is_err());
    server.reload().unwrap();
    assert_eq!(server.get("/health").status(), 200);
    server.setup.configure(&[]);
    assert!(server.reload().unwrap_err().to_string().contains("takes a restart"));
}

#[test]
fn uris_lead_through_a_proxy_only_if_it_is_believed() {
    let forwarded = &[("X-Forwarded-Proto", "https")];
    assert_refused(start(&[]).post("SELECT 1", forwarded), 406, "http-server.process-forwarded");
    let server = start(&[("http-server.process-forwarded", "true")]);
    let base = |headers: Pairs| {
        text(&server.submit("SELECT 1", headers)["nextUri"])
            .split("/v1/")
            .next()
            .unwrap()
            .to_owned()
    };
    let standard = ("Forwarded", "for=a;Host=\"[::1]:9\";proto=https, host=inner.test");
    assert_eq!(base(&[standard]), "https://[::1]:9");
    let host = ("X-Forwarded-Host", "sql.test:1, inner.test");
    let (port, prefix) = (("X-Forwarded-Port", "444"), ("X-Forwarded-Prefix", "/mortise/"));
    assert_eq!(base(&[forwarded[0], host, port, prefix]), "https://sql.test:444/mortise");
    assert_refused(server.post("SELECT 1", &[("X-Forwarded-Host", "a/b")]), 400, "malformed");
}

#[test]
fn a_host_that_no_client_could_follow_is_refused() {
    let server = start(&[("http-server.process-forwarded", "true")]);
    for name in ["Host", "X-Forwarded-Host"] {
        for host in ["([::1]:9", "[::1]a", "[a]", "[]", ":80", "u@a.test", "a:65536", "a:b"] {
            assert_refused(server.post("SELECT 1", &[(name, host)]), 400, "malformed");
        }
        for host in ["sql_1.test", "10.0.0.1:80", "[::1]", "[fe80::1%25lo]:9"] {
            let page = server.submit("SELECT 1", &[(name, host)]);
            assert_eq!(text(&page["nextUri"]).split('/').nth(2), Some(host));
        }
    }
}

#[test]
fn a_blank_name_in_basic_credentials_is_no_user() {
    let headers = [("X-Trino-User", ""), ("Authorization", &basic(" ", ""))];
    assert_refused(start(&[]).post("SELECT 1", &headers), 401, "names no user");
}

#[test]
fn trinos_files_for_passwords_and_access_are_obeyed() {
    let setup = Setup::new(&[]);
    let users = setup.write("users", BOB);
    let authenticator = "password-authenticator.name=file\nfile.refresh-period=1ms";
    setup.write(
        "etc/password-authenticator.properties",
        &format!("{authenticator}\nfile.password-file={users}"),
    );
    setup.write("etc/access-control.properties", "access-control.name=read-only");
    let server = setup.start();
    assert_refused(server.post("SELECT 1", &[]), 401, "needs a user name and a password");
    let bob = [("X-Trino-User", "bob"), ("Authorization", &basic("bob", "password"))];
    assert_eq!(
        server.run("CREATE TABLE memory.default.t (n int)", &bob).error_name(),
        "PERMISSION_DENIED"
    );

    // The file is read again with no reload, and a query ends with its user's account.
    let page = server.begin(ENDLESS, &bob);
    server.setup.write("users", &BOB.replace("bob", "carl"));
    eventually(|| server.status(Method::GET, "/v1/plugins", &bob) == 401);
    assert_refused(server.next(&page), 401, "no longer in the password file");
    let carl = [("X-Trino-User", "carl"), ("Authorization", &basic("carl", "password"))];
    let metrics = || server.request(Method::GET, "/metrics", &carl).send().unwrap().text().unwrap();
    eventually(|| metrics().contains("mortise_queries_running 0"));
}

#[test]
fn repeated_wrong_passwords_wait_even_when_sent_together() {
    let server = with_passwords(&[]);
    let status = |password: &str| {
        server.status(Method::GET, "/v1/plugins", &[("Authorization", &basic("alice", password))])
    };
    let started = std::time::Instant::now();
    std::thread::scope(|threads| {
        for _ in 0..5 {
            threads.spawn(|| assert_eq!(status("guess"), 401));
        }
    });
    assert_eq!(status("sé:cret"), 200);
    // The fourth, fifth and sixth attempts wait 0.25, 0.5 and 1 s. A busy machine only adds to that.
    assert!(started.elapsed().as_millis() >= 1750);
}

#[test]
fn the_routes_that_describe_the_server_follow_the_access_control() {
    let setup = Setup::new(&[]);
    let rules = json!({
        "catalogs": [{"user": "alice", "allow": "all"}],
        "tables": [{"user": "alice|bob", "privileges": ["SELECT"]}],
    });
    let rules = setup.write("rules.json", &rules.to_string());
    setup.write(
        "etc/access-control.properties",
        &format!("access-control.name=file\nsecurity.config-file={rules}"),
    );
    let server = setup.start();
    let plugins = |user| {
        server.request(Method::GET, "/v1/plugins", &[("X-Trino-User", user)]).send().unwrap()
    };
    assert_eq!(document(plugins("alice"))["catalogs"], json!(["memory", "source", "system"]));
    assert_eq!(document(plugins("bob"))["catalogs"], json!(["system"]));
    assert_refused(plugins("carl"), 403, "Access Denied");
}
