//! The filesystem spooling manager against the servers of `with-stores`. `run` starts this.

#[path = "../../../plugins/filesystem/tests/filesystem/contract.rs"]
mod contract;

use std::time::Duration;

use contract::{Setup, bytes, ctx, let_short_lives_end, spool, unspool};
use mortise_spi::bytes::Bytes;
use mortise_spi::{DirectLocation, ErrorKind, SpoolingManager};

/// The server's configuration as it is, or with `folder` after its location.
fn setup(variable: &str, folder: &str) -> Setup {
    let file = std::env::var(variable).expect("start this with tests/clients/stores/run");
    let setup = Setup(std::fs::read_to_string(file).unwrap());
    let location = setup.0.lines().find(|line| line.starts_with("fs.location=")).unwrap();
    setup.with(&format!("{}{folder}", location.trim_end_matches('/')))
}

fn download(location: &DirectLocation) -> Result<Bytes, u16> {
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    let mut request = client.get(&location.uri);
    for (name, value) in &location.headers {
        request = request.header(name, value);
    }
    let response = request.send().unwrap();
    match response.status().as_u16() {
        200 => Ok(response.bytes().unwrap()),
        status => Err(status),
    }
}

fn a_signed_url_downloads_its_segment_only(setup: &Setup) {
    for encryption in [true, false] {
        let manager = setup.with(&format!("fs.segment.encryption={encryption}")).open();
        let [segment, other] = [20, 5].map(|length| spool(&manager, bytes(length)).unwrap());
        let locate = |segment| manager.direct_location(&ctx(), segment).unwrap().unwrap();
        let location = locate(&segment);
        assert_eq!(location.headers.len(), if encryption { 3 } else { 0 });
        assert_eq!(download(&location), Ok(bytes(20)));

        let mut forged = locate(&other);
        let (path, signature) = (forged.uri.split('?').next(), location.uri.split('?').nth(1));
        forged.uri = format!("{}?{}", path.unwrap(), signature.unwrap());
        assert_eq!(download(&forged), Err(403));

        manager.drop_segment(&ctx(), &segment).unwrap();
        assert_eq!(download(&location), Err(404));
    }
}

fn a_signed_url_expires(setup: &Setup) {
    let manager = setup.with("fs.segment.direct.ttl=1s").open();
    let segment = spool(&manager, bytes(5)).unwrap();
    let location = manager.direct_location(&ctx(), &segment).unwrap().unwrap();
    std::thread::sleep(Duration::from_millis(2100));
    assert_eq!(download(&location), Err(403));
    assert_eq!(unspool(&manager, &segment), Ok(bytes(5)));
}

fn wrong_credentials_are_refused(setup: &Setup) {
    let manager = setup.with("s3.aws-secret-key=wrong\nazure.access-key=d3Jvbmc=").open();
    assert_eq!(spool(&manager, bytes(5)).unwrap_err().kind(), ErrorKind::PermissionDenied);
}

fn pruning_keeps_to_its_own_folder(variable: &str) {
    let open = |folder| setup(variable, folder).with("fs.segment.ttl=1ms").open();
    let managers = ["/own", "/own/inner", "/own2"].map(open);
    for manager in &managers {
        spool(manager, bytes(5)).unwrap();
    }
    let_short_lives_end();
    assert_eq!(managers.map(|manager| manager.prune(&ctx())), [Ok(1), Ok(1), Ok(1)]);
}

#[test]
fn an_s3_folder_may_have_any_name() {
    a_signed_url_downloads_its_segment_only(&setup("MORTISE_S3_PROPERTIES", "/día 1+%20"));
}

/// Azurite accepts keys and ignores them, so this cannot be shown for Azure.
#[test]
fn s3_gives_a_segment_only_for_its_key() {
    let manager = setup("MORTISE_S3_PROPERTIES", "").open();
    let [mut segment, other] = [(); 2].map(|()| spool(&manager, bytes(5)).unwrap());
    for key in [None, other.key] {
        segment.key = key;
        assert!(unspool(&manager, &segment).is_err());
        let location = manager.direct_location(&ctx(), &segment).unwrap().unwrap();
        assert!(matches!(download(&location), Err(400 | 403)));
    }
}

macro_rules! tests_of {
    ($store:ident, $variable:literal) => {
        mod $store {
            use super::contract;

            tests_of!(@each $variable:
                contract::segments_outlive_their_manager_until_dropped in "",
                contract::a_large_segment_streams_both_ways in "/large",
                contract::pruning_takes_only_expired_segments in "/pruning/",
                contract::a_failed_or_cancelled_spool_leaves_nothing in "/failed",
                super::a_signed_url_downloads_its_segment_only in "/signed",
                super::a_signed_url_expires in "",
                super::wrong_credentials_are_refused in ""
            );

            #[test]
            fn pruning_keeps_to_its_own_folder() {
                super::pruning_keeps_to_its_own_folder($variable);
            }
        }
    };
    (@each $variable:literal: $($module:tt::$test:ident in $folder:literal),*) => {$(
        #[test]
        fn $test() {
            $module::$test(&super::setup($variable, $folder));
        }
    )*};
}

tests_of!(s3, "MORTISE_S3_PROPERTIES");
tests_of!(azure, "MORTISE_AZURE_PROPERTIES");
