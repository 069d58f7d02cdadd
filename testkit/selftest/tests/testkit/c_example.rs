//! The connector in `examples/c-connector`.

use std::path::{Path, PathBuf};

use mortise_host::{Host, HostBuilder, ScanOptions};
use mortise_spi::{Context, ErrorKind, QualifiedName, Result, Value};

use crate::{
    CHILD, PUSHDOWN, SINCE_1_1, WRITES, Workshop, edited, isolated, passes_but_skips, source,
};

const EXAMPLE: &str = "examples/c-connector/connector.c";

pub fn build(workshop: &Workshop) -> PathBuf {
    workshop.library("example", &source(EXAMPLE), &["spi/include"])
}

fn builder(library: &Path) -> HostBuilder {
    Host::builder().plugin_file(library).catalog("c", [("connector.name", "c_example")])
}

#[test]
fn it_passes_the_checks() {
    passes_but_skips(
        &isolated(build(&Workshop::new())),
        &[&PUSHDOWN[..], &WRITES, &SINCE_1_1].concat(),
    );
}

#[test]
fn it_validates_and_joins_with_tpch() -> Result<()> {
    let workshop = Workshop::new();
    let builder = builder(&build(&workshop))
        .child_program(CHILD)
        .catalog("tpch", [("connector.name", "tpch")]);
    assert_eq!(builder.validate().findings, []);
    let sql = "SELECT n_name, capital FROM c.default.capitals JOIN tpch.tiny.nation ON nationkey = n_nationkey \
               WHERE latitude < 0 ORDER BY n_name";
    let mut cells = Vec::new();
    for batch in builder.start()?.session().execute(sql)? {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            cells
                .extend(batch.columns().iter().filter_map(|column| Value::from_array(column, row)));
        }
    }
    let expected = ["BRAZIL", "Brasília", "KENYA", "Nairobi", "PERU", "Lima"];
    assert_eq!(cells, expected.map(|text| Value::Text(text.into())));
    Ok(())
}

#[test]
fn malformed_values_from_c_are_refused_before_anything_trusts_them() -> Result<()> {
    let (example, helpers) = (source(EXAMPLE), source("spi/include/mortise_helpers.h"));
    let with_helpers =
        |old, new| edited(&example, "#include \"mortise_helpers.h\"", &edited(&helpers, old, new));
    for (code, cause) in [
        (edited(&example, "Brasília", "Bras\\355lia"), "UTF8"),
        (
            with_helpers(
                "    if (!column->texts) continue;",
                "if (!column->texts) continue;\nif (row == 2) offsets[1] = 1000;",
            ),
            "ffset",
        ),
        (with_helpers("out->null_count += is_null;", "out->null_count = 1;"), "null_count"),
    ] {
        let workshop = Workshop::new();
        let host = builder(&workshop.library("sloppy", &code, &["spi/include"]))
            .linked_plugins(false)
            .start()?;
        let table = QualifiedName::new("c", "default", "capitals");
        let error = host
            .scan(&Context::default(), &table, &ScanOptions::default())?
            .find_map(Result::err)
            .unwrap();
        assert_eq!((error.kind(), error.plugin()), (ErrorKind::InvalidData, Some("c_example")));
        assert!(error.message().contains(cause), "{error}");
    }
    Ok(())
}
