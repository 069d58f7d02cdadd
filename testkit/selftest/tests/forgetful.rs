//! The kit against a connector whose author has made one of the usual first mistakes.
//!
//! It is a program of its own, because the connector is linked in.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::*;
use mortise_testkit::{Outcome, Suite};

export_plugin! { name: "forgetful", components: [Export::connector::<Forgetful>("forgetful")] }

struct Forgetful {
    mistake: String,
}

fn batch(names: [&str; 2]) -> RecordBatch {
    let column = |name| (name, Arc::new(Int64Array::from(vec![1, 2, 3])) as ArrayRef);
    RecordBatch::try_from_iter(names.map(column)).unwrap()
}

impl Forgetful {
    fn does(&self, mistake: &str) -> Result<()> {
        if self.mistake == mistake { Ok(()) } else { Err(Error::unsupported(mistake)) }
    }
}

impl Connector for Forgetful {
    type Split = ();

    fn describe() -> Descriptor {
        Descriptor::new().with_property(PropertySpec::new(
            "mistake",
            PropertyType::String,
            "Which.",
        ))
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self { mistake: config.properties.get("mistake").unwrap_or_default().to_owned() })
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(vec!["t".into()])
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let exists = *name == TableName::new("default", "t");
        Ok(exists.then(|| Table::new(batch(["low", "high"]).schema())))
    }

    fn pushdown(&self, _: &Context, _: &TableName, _: &Predicate) -> Result<Pushdown> {
        Ok(self.does("exact").map_or(Pushdown::Ignored, |()| Pushdown::Exact))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([()]))
    }

    fn read(&self, _: &Context, _: &ScanRequest, (): ()) -> Result<BatchStream> {
        let names = match self.mistake.as_str() {
            "swaps" => ["high", "low"],
            "other-names" => ["c0", "c1"],
            _ => ["low", "high"],
        };
        Ok(BatchStream::from_batches(batch(["low", "high"]).schema(), vec![batch(names)]))
    }

    fn begin_write(&self, _: &Context, _: &WriteRequest) -> Result<String> {
        self.does("writes").map(|()| String::new())
    }

    fn create_schema(&self, _: &Context, _: &str, _: &Properties) -> Result<()> {
        self.does("schemas")
    }

    fn drop_schema(&self, _: &Context, _: &str) -> Result<()> {
        self.does("schemas")
    }
}

fn suite(mistake: &str) -> Suite {
    Suite::linked("forgetful").property("mistake", mistake)
}

#[test]
fn each_mistake_fails_a_check_that_says_what_to_do() {
    for (mistake, check, detail) in [
        ("swaps", "connector.columns", "column 'high' where 'low' belongs"),
        ("exact", "connector.pushdown-exact", "does not declare the capability 'filter-pushdown'"),
        ("writes", "connector.disclaimed", "without 'writes' (declare it"),
        ("schemas", "connector.disclaimed", "without 'schema-ddl' (declare it"),
    ] {
        let [result] = suite(mistake).only(check).run().unwrap().try_into().unwrap();
        assert!(result.outcome == Outcome::Failed && result.detail.contains(detail), "{result}");
    }
}

#[test]
fn batches_may_have_other_names_altogether() {
    suite("none").assert_passes();
    suite("other-names").assert_passes();
}
