//! The behaviour suite, linked in. The federation client suite runs it loaded and isolated.

use mortise_spi::TableName;
use mortise_testkit::{Outcome, Suite};

use crate::service::{Answer, Service, page};
use crate::values::{V, fields, list};

#[test]
fn the_suite_passes_linked_in() {
    let service = Service::start(&[("n", "bigint")], |method, arguments| {
        (method == "prestoGetRows").then(|| {
            let V::List(columns) = arguments.at(&[2]) else { panic!("no list of columns") };
            let block = |_| fields([(2, fields([(2, list([1, 2, 3], V::Long))]))]);
            Answer::Value(page(columns.iter().map(block).collect(), 3, None))
        })
    });
    let results = Suite::linked("thrift")
        .property("presto.thrift.client.addresses", &service.address)
        .table(TableName::new("s", "t"), Some(3))
        .assert_passes();
    assert!(results.iter().any(|result| result.outcome == Outcome::Passed), "{results:?}");
    assert!(!service.arguments_of("prestoGetRows").is_empty());
}
