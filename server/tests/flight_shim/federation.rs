//! The Flight connector of one host, on a catalog of another.

use mortise_host::{Host, ScanOptions};
use mortise_spi::{
    BatchStream, Context, MetadataConnector, QualifiedName, TableDefinition, WriteRequest,
};
use mortise_test_support::batches::{any_batches, assert_same_rows};
use proptest::prelude::*;
use tokio::runtime::Runtime;

use crate::access::{asking_passwords, write_passwords};
use crate::{assert_fails, catalogs, start};

#[test]
fn any_table_is_created_appended_to_read_and_dropped_over_tls() {
    let folder = tempfile::tempdir().unwrap();
    let (passwords, keystore) = (folder.path().join("passwords"), folder.path().join("server.pem"));
    write_passwords(&passwords, &["ann"], "secret");
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    std::fs::write(&keystore, made.cert.pem() + &made.signing_key.serialize_pem()).unwrap();
    let keystore = keystore.to_str().unwrap();
    let tls =
        [("http-server.https.enabled", "true"), ("http-server.https.keystore.path", keystore)];
    let runtime = Runtime::new().unwrap();
    let server = runtime.block_on(start(catalogs(&[tls, asking_passwords(&passwords)].concat())));

    let properties = [
        ("connector.name", "flight"),
        ("flight.uri", &server.flight_url().unwrap()),
        ("flight.path-prefix", "memory"),
        ("flight.user", "ann"),
        ("flight.password", "secret"),
        ("flight.tls.ca-file", keystore),
    ];
    let near = Host::builder().catalog("far", properties).start().unwrap();
    let (ctx, far) = (Context::default(), near.catalog("far").unwrap());
    let table = QualifiedName::new("far", "default", "t é");
    proptest!(mortise_test_support::seeded(25), |((schema, batches) in any_batches())| {
        let create = WriteRequest::create(table.name.clone(), TableDefinition::new(schema.clone()));
        for request in [create, WriteRequest::insert(table.name.clone())] {
            let rows = BatchStream::from_batches(schema.clone(), batches.clone());
            far.write_table(&ctx, &request, vec![rows]).unwrap();
        }
        prop_assert_eq!(far.list_tables(&ctx, "default").unwrap(), ["t é"]);
        let read = near.scan(&ctx, &table, &ScanOptions::default()).unwrap().map(Result::unwrap);
        assert_same_rows(&read.collect::<Vec<_>>(), &[&batches[..], &batches].concat());
        far.drop_table(&ctx, &table.name).unwrap();
        assert_fails(far.drop_table(&ctx, &table.name), "does not exist");
    });
}
