//! The behaviour suite, linked in. The federation client suite runs it loaded and isolated.

use mortise_spi::TableName;
use mortise_testkit::{Outcome, Suite};

use crate::numbers;
use crate::service::Service;

#[test]
fn the_suite_passes_linked_in() {
    let service = Service::of(&[numbers(0..2), numbers(2..5)]);
    let results = Suite::linked("flight")
        .property("flight.uri", &service.uri)
        .table(TableName::new("default", "t"), Some(5))
        .assert_passes();
    assert!(results.iter().any(|result| result.outcome == Outcome::Passed), "{results:?}");
    assert!(service.count("DoGet") > 0);
}
