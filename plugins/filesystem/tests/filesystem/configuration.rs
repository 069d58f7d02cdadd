//! Configurations that are refused, each with its remedy. Opening sends no request.

use mortise_plugin_filesystem::Filesystem;
use mortise_spi::{Capability, Component, ErrorKind};

use crate::contract::Setup;

const S3: &str = "fs.s3.enabled=true\nfs.location=s3://b\ns3.endpoint=http://127.0.0.1:1\n\
                  s3.aws-access-key=key\ns3.aws-secret-key=hunter2";
const AZURE: &str = "fs.azure.enabled=true\nfs.location=abfss://c@a.dfs.core.windows.net/x\n\
                     azure.endpoint=http://127.0.0.1:1/a\nazure.auth-type=ACCESS_KEY\n\
                     azure.access-key=hunter22";
const GCS: &str = "fs.gcs.enabled=true\nfs.location=gs://b\ngcs.endpoint=http://127.0.0.1:1\n\
                   gcs.json-key=\"hunter2\"";

#[test]
fn a_refusal_names_the_remedy_and_no_secret() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let a_file = format!("fs.location={}", file.path().display());
    for (base, change, remedy) in [
        ("", a_file.as_str(), "a writable folder"),
        ("", "fs.location= ", "is empty"),
        ("", "fs.location=file://host/spool", "file:///var/spool"),
        ("", "fs.location=hdfs://x/y", "start with file://"),
        (S3, "fs.s3.enabled=false\nfs.gcs.enabled=true", "set fs.s3.enabled=true"),
        (S3, &a_file, "unset fs.s3.enabled"),
        (S3, "fs.location=s3:/b", "write two"),
        (S3, "fs.location=s3://key:hunter2@b", "must name a bucket"),
        (S3, "fs.location=s3://b/../c", "in its path"),
        (S3, "s3.endpoint=127.0.0.1:1", "s3.endpoint must be a URL"),
        (S3, "s3.endpoint=http://key:hunter2@127.0.0.1:1", "without a user"),
        (S3, "s3.aws-access-key=", "set both"),
        (S3, "s3.aws-access-key=hunter2\u{7}", "copy it again"),
        (S3, "s3.region=a b", "s3.region must be"),
        (AZURE, "fs.location=abfs://c", "CONTAINER@ACCOUNT"),
        (AZURE, "fs.location=abfs://c@a/my spool", "spell an Azure path"),
        (AZURE, "azure.auth-type=DEFAULT", "set azure.auth-type=ACCESS_KEY"),
        (AZURE, "azure.access-key=", "needs azure.access-key"),
        (AZURE, "azure.access-key=hunter2!", "check azure.access-key"),
        (GCS, "", "set fs.segment.encryption=false"),
        (GCS, "fs.segment.encryption=false", "check gcs.json-key"),
        (GCS, "fs.segment.encryption=false\ngcs.json-key-file-path=k", "not both"),
    ] {
        let error = Setup(base.into()).with(change).try_open().err().expect(change);
        assert_eq!(error.kind(), ErrorKind::Configuration, "{error}");
        assert!(error.message().contains(remedy), "{change}: {error}");
        assert!(!error.message().contains("hunter2"), "{error}");
    }
}

#[test]
fn the_descriptor_is_consistent() {
    let descriptor = Filesystem::describe();
    for spec in &descriptor.properties {
        assert!(spec.default.iter().all(|value| spec.check(value).is_ok()), "{}", spec.name);
        assert_eq!(spec.secret, spec.name.ends_with("-key") || spec.name.ends_with("secret"));
    }
    let is_direct = |switch: &str| {
        descriptor.enables(Capability::DIRECT_LOCATION, &[(switch, "true")].into_iter().collect())
    };
    assert!(["fs.s3.enabled", "fs.azure.enabled", "fs.gcs.enabled"].into_iter().all(is_direct));
    assert!(!is_direct("fs.segment.encryption"));
}
