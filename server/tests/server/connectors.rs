//! What passes between a client and a connector: credentials one way, and metrics the other.

use mortise_test_support::library;
use serde_json::json;

use crate::fixture::Setup;

#[test]
fn an_extra_credential_reaches_its_catalog_and_no_page() {
    let setup = Setup::new(&[]);
    setup.write("etc/catalog/a.properties", "connector.name=recorder\ncredential.token=for_a");
    let host = setup.host().plugin_file(library("fixture-recorder"));
    let server = setup.try_start(host).unwrap();
    let headers = [("X-Trino-Extra-Credential", "other=1, for_a=hunter2%2C%3D")];
    assert_eq!(
        server.run("SELECT * FROM a.default.token", &headers).rows(),
        json!([["token=hunter2,="]])
    );

    let failed = server.run("SELECT * FROM a.default.quotes_the_token", &headers);
    let queries = server.run("SELECT * FROM system.runtime.queries", &headers).rows();
    let shown = json!([failed.pages, server.info(failed.last()), queries]).to_string();
    assert!(shown.contains("token=***") && !shown.contains("hunter2"), "{shown}");

    assert_eq!(server.metric(r#"connector_total{catalog="a",metric="reads"}"#), 2.0);
}
