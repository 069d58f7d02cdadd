//! What is sent to an object store, and what happens when it fails: a scripted server on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver};

use mortise_spi::{ByteStream, Error, ErrorKind, SegmentInfo, SpoolingManager};

use crate::contract::{Setup, bytes, ctx, spool, unspool};

/// Answers each request as `script` says, or never, and reports the head of each.
struct Server {
    url: String,
    requests: Receiver<String>,
}

impl Server {
    fn start(script: impl Fn(&str) -> Option<(u16, String)> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (report, requests) = mpsc::channel();
        std::thread::spawn(move || {
            let mut unanswered = Vec::new();
            for mut socket in listener.incoming().flatten() {
                let head = read_request(&socket);
                let _ = report.send(head.clone());
                let Some((status, body)) = script(&head) else {
                    unanswered.push(socket);
                    continue;
                };
                let date = "last-modified: Thu, 01 Jan 1970 00:00:00 GMT";
                let headers = format!("etag: 1\r\n{date}\r\ncontent-length: {}", body.len());
                let _ = write!(
                    socket,
                    "HTTP/1.1 {status} X\r\nconnection: close\r\n{headers}\r\n\r\n{body}"
                );
            }
        });
        Self { url, requests }
    }

    fn as_s3(&self) -> Setup {
        Setup(format!(
            "fs.s3.enabled=true\nfs.location=s3://bucket/dir\ns3.endpoint={}\n\
             s3.aws-access-key=key\ns3.aws-secret-key=secret\ns3.max-error-retries=0",
            self.url
        ))
    }

    fn as_azure(&self) -> Setup {
        Setup(format!(
            "fs.azure.enabled=true\nfs.location=abfs://bucket@account.dfs.core.windows.net/dir\n\
             azure.endpoint={}\nazure.auth-type=ACCESS_KEY\nazure.access-key=c2VjcmV0",
            self.url
        ))
    }

    /// Forgets the requests with which the manager tries a key when it opens.
    fn open(&self, setup: &Setup) -> mortise_plugin_filesystem::Filesystem {
        let manager = setup.open();
        self.heads();
        manager
    }

    fn heads(&self) -> Vec<String> {
        self.requests.try_iter().collect()
    }
}

fn read_request(socket: &TcpStream) -> String {
    let (mut reader, mut head) = (BufReader::new(socket), String::new());
    while reader.read_line(&mut head).is_ok_and(|length| length > 2) {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let _ = std::io::copy(&mut reader.take(length.unwrap_or(0)), &mut std::io::sink());
    head
}

/// A store that accepts everything, and whose every object is `abc`.
fn agreeable(head: &str) -> Option<(u16, String)> {
    let body = match head.split(' ').next() {
        Some("GET") => "abc",
        Some("POST") => "<Result><UploadId>1</UploadId><ETag>1</ETag></Result>",
        _ => "",
    };
    Some((200, body.to_owned()))
}

#[test]
fn every_request_for_a_segment_carries_its_own_key() {
    let server = Server::start(agreeable);
    for setup in [server.as_s3(), server.as_azure()] {
        let (manager, mut keys) = (server.open(&setup), Vec::new());
        for length in [3, 17 << 20] {
            let segment = spool(&manager, bytes(length)).unwrap();
            assert_eq!(unspool(&manager, &segment).is_ok(), length == 3);
            let headers = manager.direct_location(&ctx(), &segment).unwrap().unwrap().headers;
            let (heads, key) = (server.heads(), segment.key.unwrap());
            assert!(headers.len() == 3 && headers.values().any(|value| *value == key));
            assert!(heads.len() >= if length == 3 { 2 } else { 4 });
            for head in &heads {
                assert!(head.contains(" /bucket/dir/mortise-v1-"), "{head}");
                assert!(headers.iter().all(|(k, v)| head.contains(&format!("{k}: {v}"))), "{head}");
            }
            keys.push(key);
        }
        assert_ne!(keys[0], keys[1]);

        let plain = spool(&setup.with("fs.segment.encryption=false").open(), bytes(3)).unwrap();
        assert!(plain.key.is_none() && !server.heads().concat().contains("encryption"));
    }
}

#[test]
fn a_refusal_gets_its_kind_and_does_not_repeat_the_key() {
    for (status, code, message, kind) in [
        (507, "XMinioStorageFull", "Full.", ErrorKind::ResourceExhausted),
        (403, "QuotaExceeded", "Full.", ErrorKind::ResourceExhausted),
        (403, "SignatureDoesNotMatch", "No.", ErrorKind::PermissionDenied),
        (404, "NoSuchBucket", "No.", ErrorKind::Configuration),
        (503, "SlowDown", "Busy.", ErrorKind::Unavailable),
    ] {
        let server = Server::start(move |head| {
            let details = format!("<Message>{message}</Message><Request>{head}</Request>");
            Some((status, format!("<Error><Code>{code}</Code>{details}</Error>")))
        });
        let error = spool(&server.open(&server.as_s3()), bytes(3)).unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(error.message().contains(code) && !error.message().contains("x-amz"), "{error}");
        assert!(server.heads()[1].contains("?delete"));
    }
}

#[test]
fn a_store_that_hangs_up_is_unavailable() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("s3.endpoint=http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().for_each(drop));
    let manager = Server::start(agreeable).as_s3().with(&endpoint).open();
    assert_eq!(spool(&manager, bytes(3)).unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(manager.prune(&ctx()).unwrap_err().kind(), ErrorKind::Unavailable);
}

#[test]
fn a_failed_upload_in_parts_is_aborted() {
    let server = Server::start(agreeable);
    let data = ByteStream::new([Ok(bytes(17 << 20)), Err(Error::internal("broken"))]);
    assert!(spool(&server.as_s3().open(), data).is_err());
    let last = server.heads().pop().unwrap();
    assert!(last.starts_with("DELETE") && last.contains("uploadId=1"), "{last}");
}

#[test]
fn cancellation_ends_the_wait_for_a_silent_store() {
    let query = ctx();
    let canceller = query.clone();
    let server = Server::start(move |head| {
        canceller.cancel();
        agreeable(head).filter(|_| !head.starts_with("PUT"))
    });
    let manager = server.as_s3().with("fs.segment.encryption=false").open();
    let outcome = manager.spool(&query, &SegmentInfo::default(), bytes(3).into());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_manager_works_and_drops_inside_another_runtime() {
    let server = Server::start(agreeable);
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let manager = server.as_s3().open();
        let segment = spool(&manager, bytes(3)).unwrap();
        assert_eq!(unspool(&manager, &segment).unwrap(), "abc");
    });
}

#[test]
fn gcs_objects_are_put_read_and_deleted() {
    let server = Server::start(agreeable);
    let key = tempfile::NamedTempFile::new().unwrap();
    let json =
        r#"{"private_key": "", "private_key_id": "", "client_email": "", "disable_oauth": true}"#;
    std::fs::write(&key, format!("\u{feff}{json}")).unwrap();
    let setup = Setup(format!(
        "fs.gcs.enabled=true\nfs.location=gs://bucket\nfs.segment.encryption=false\n\
         gcs.endpoint={}\ngcs.json-key-file-path={}",
        server.url,
        key.path().display()
    ));
    let manager = setup.open();
    let segment = spool(&manager, bytes(3)).unwrap();
    assert_eq!(unspool(&manager, &segment).unwrap(), "abc");
    manager.drop_segment(&ctx(), &segment).unwrap();
    let heads = server.heads();
    let starts: Vec<_> = heads.iter().map(|head| head.split("/mortise").next().unwrap()).collect();
    assert_eq!(starts, ["PUT /bucket", "GET /bucket", "DELETE /bucket"]);
}

#[test]
fn a_bucket_that_blocks_customer_keys_is_found_at_the_start() {
    for (status, code, message) in [
        (
            403,
            "AccessDenied",
            "This bucket has blocked upload requests that specify Server Side Encryption with Customer provided keys (SSE-C).",
        ),
        (400, "InvalidRequest", "Encryption needs TLS."),
    ] {
        let server = Server::start(move |head| match head.contains("customer-key") {
            true => Some((
                status,
                format!("<Error><Code>{code}</Code><Message>{message}</Message></Error>"),
            )),
            false => agreeable(head),
        });
        let refusal = server.as_s3().try_open().err().unwrap().to_string();
        assert!(
            refusal.contains("BlockedEncryptionTypes")
                && refusal.contains("fs.segment.encryption=false"),
            "{refusal}"
        );
        spool(&server.as_s3().with("fs.segment.encryption=false").open(), bytes(3)).unwrap();
    }
}

#[test]
fn an_azure_url_has_no_start_time() {
    let manager = Server::start(agreeable).as_azure().open();
    let segment = spool(&manager, bytes(3)).unwrap();
    let url =
        url::Url::parse(&manager.direct_location(&ctx(), &segment).unwrap().unwrap().uri).unwrap();
    let names: Vec<_> = url.query_pairs().map(|(name, _)| name).collect();
    assert_eq!(names, ["sv", "sp", "se", "sr", "sig"]);
}

#[test]
fn a_kind_of_google_credential_that_cannot_be_used_is_named() {
    let key = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&key, r#"{"type": "external_account"}"#).unwrap();
    let setup = Setup(format!(
        "fs.gcs.enabled=true\nfs.location=gs://bucket\nfs.segment.encryption=false\n\
         gcs.endpoint={}\ngcs.json-key-file-path={}",
        Server::start(agreeable).url,
        key.path().display()
    ));
    assert!(
        setup.try_open().err().unwrap().to_string().contains("of the type \"external_account\"")
    );
}
