//! A function plugin's functions and named type, and when they are folded.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::arrow::datatypes::DataType;
use mortise_spi::{
    Context, DataConnector, Environment, Error, ErrorKind, FunctionNamespace, FunctionSpec,
    MetadataConnector, NamespaceInfo, Offer, Result, Statement, sqlstate,
};

use crate::fixture::*;

fn explain(sql: &str) -> String {
    rows(&format!("EXPLAIN {sql}")).join("\n")
}

#[test]
fn a_plugins_function_is_listed_and_runs_on_columns() {
    assert!(rows("SHOW FUNCTIONS").iter().any(|row| row.starts_with("example.ipv4_text|")));
    let sql = "SELECT Example.IPv4_Text(example.ipv4(a)) FROM (VALUES ('10.0.0.1'), (NULL)) t(a)";
    assert_eq!(rows(sql), ["10.0.0.1", "NULL"]);
    assert_eq!(failure("SELECT ipv4('10.0.0.1')").sqlstate(), sqlstate::FUNCTION_NOT_FOUND);
    assert_eq!(failure("SELECT example.ipv4(true)").sqlstate(), sqlstate::TYPE_MISMATCH);
    assert_eq!(failure("SELECT example.ipv4()").sqlstate(), sqlstate::TYPE_MISMATCH);
    assert_eq!(failure("SELECT example.ipv4('x')").message(), "\"x\" is not an IPv4 address");
    assert_eq!(rows("SELECT IF(true, 1, example.ipv4('x'))"), ["1"]);
}

#[test]
fn folding_gives_the_value_and_type_of_running() {
    let instant = "TIMESTAMP '2020-01-01 20:00:00 UTC'";
    let select = |instant: &str, text: &str| {
        format!("SELECT example.local_hour({instant}), example.ipv4({text})")
    };
    let folded = select(instant, "'0.0.1.2'");
    let computed = format!("{} FROM (VALUES ({instant}, '0.0.1.2')) v(t, a)", select("t", "a"));
    assert!(!explain(&folded).contains("example."), "{}", explain(&folded));
    assert!(explain(&computed).contains("example.local_hour"));

    let ctx = context(|session| {
        session.time_zone = "Asia/Tokyo".into();
        session.properties.set("example.day_starts_at", "2");
    });
    let run =
        |sql: &str| execute(&*SHARED.plan(&ctx, &Statement::sql(sql)).unwrap(), &ctx).unwrap();
    let folded = run(&folded);
    assert_eq!(folded, run(&computed));
    assert_eq!(lines(&folded), ["3|258"]);
    assert_eq!(folded[0].schema().field(1).extension_type_name(), Some("ipv4"));
}

#[test]
fn a_non_deterministic_function_is_never_folded() {
    let sql = "SELECT example.ticket(), example.ticket() FROM tpch.tiny.nation";
    assert!(explain(sql).contains("example.ticket()"));
    let rows = rows(sql);
    assert_eq!(rows.iter().flat_map(|row| row.split('|')).collect::<BTreeSet<_>>().len(), 50);
}

#[test]
fn a_named_type_is_a_column_type() {
    let stored = SHARED.run(&[
        "CREATE TABLE memory.default.hosts (address IPv4)",
        "INSERT INTO memory.default.hosts VALUES (example.ipv4('10.0.0.1')), (CAST(1 AS ipv4))",
        "SELECT example.ipv4_text(address), address FROM memory.default.hosts ORDER BY 1",
    ]);
    let stored = stored.unwrap();
    assert_eq!(lines(&stored), ["0.0.0.1|1", "10.0.0.1|167772161"]);
    assert_eq!(stored[0].schema().field(1).extension_type_name(), Some("ipv4"));
}

#[test]
fn evaluate_computes_a_function_outside_a_query() {
    let evaluate = |function, columns: Vec<ArrayRef>| {
        let arguments = RecordBatch::try_from_iter(columns.into_iter().map(|c| ("", c))).unwrap();
        let result = SHARED.engine().evaluate(
            &Context::default(),
            function,
            &arguments,
            SHARED.environment(),
        );
        result.map(|batch| lines(&[batch]))
    };
    let numbers = |values: &[Option<i64>]| Arc::new(Int64Array::from(values.to_vec())) as ArrayRef;
    let text = |value| Arc::new(StringArray::from(vec![value])) as ArrayRef;
    assert_eq!(evaluate("ABS", vec![numbers(&[Some(-1), None])]).unwrap(), ["1", "NULL"]);
    let both = vec![numbers(&[None, Some(1)]), numbers(&[Some(2), Some(3)])];
    assert_eq!(evaluate("coalesce", both).unwrap(), ["2", "1"]);
    assert_eq!(evaluate("date_part", vec![text("year"), text("2020-03-01")]).unwrap(), ["2020"]);
    assert_eq!(evaluate("example.ipv4", vec![text("0.0.0.7")]).unwrap(), ["7"]);
    assert_eq!(evaluate("nope", vec![text("")]).unwrap_err().kind(), ErrorKind::NotFound);
}

/// A host with only a default namespace, whose functions return their first argument.
struct Echo;

impl Environment for Echo {
    fn offer(&self, _: &Context) -> Result<Offer> {
        let (number, text) = (|| DataType::Int32.into(), || DataType::Utf8.into());
        let mut first = FunctionSpec::new("first_of", "")
            .with_signature(vec![text()], DataType::Utf8)
            .with_signature(vec![number()], DataType::Int32);
        first.signatures[1].variadic = true;
        let liar = FunctionSpec::new("liar", "").with_signature(vec![number()], DataType::Utf8);
        let (mut offer, mut namespace) = (Offer::default(), NamespaceInfo::default());
        (namespace.name, namespace.is_default) = ("echo".to_owned(), true);
        namespace.functions = vec![first, liar];
        offer.namespaces.push(namespace);
        Ok(offer)
    }

    fn metadata(&self, _: &Context, catalog: &str) -> Result<Arc<dyn MetadataConnector>> {
        Err(Error::unsupported(catalog))
    }

    fn data(&self, _: &Context, catalog: &str) -> Result<Arc<dyn DataConnector>> {
        Err(Error::unsupported(catalog))
    }

    fn functions(&self, _: &Context, _: &str) -> Result<Arc<dyn FunctionNamespace>> {
        Ok(Arc::new(Self))
    }
}

impl FunctionNamespace for Echo {
    fn invoke(&self, _: &Context, _: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
        Ok(arguments.column(0).clone())
    }
}

#[test]
fn overloads_of_the_default_namespace_are_chosen_and_their_results_checked() {
    let run = |sql| {
        let ctx = Context::default();
        execute(&*SHARED.engine().plan(&ctx, &Statement::sql(sql), Arc::new(Echo))?, &ctx)
    };
    let sql = "SELECT first_of('a'), echo.first_of(1, 2, NULL), arrow_typeof(first_of(1))";
    assert_eq!(lines(&run(sql).unwrap()), ["a|1|Int32"]);
    let error = run("SELECT liar(1)").unwrap_err();
    assert!(error.message().starts_with("echo.liar returned 1 values of Int32"), "{error}");
}

#[test]
fn a_plugins_aggregate_equals_the_same_value_in_sql() {
    let addresses = "WITH t AS (SELECT l_orderkey % 3000 AS k, nullif(l_partkey % 256, 7) AS byte FROM tpch.tiny.lineitem), \
                     a AS (SELECT *, example.ipv4('10.0.0.' || CAST(byte AS varchar)) AS address FROM t)";
    // Addresses share the bits above the highest one in which the least and the greatest differ.
    let by_hand = "31 - CAST(floor(log2((min(byte) ^ max(byte)) + 0.5e0)) AS bigint)";
    for rest in [
        "GROUP BY k",
        "GROUP BY ROLLUP (k % 5)",
        "WHERE byte < 9",
        "WHERE k < 0",
        "WHERE byte IS NULL",
    ] {
        let sql = |value: &str| format!("{addresses} SELECT {value} FROM a {rest} ORDER BY 1");
        assert_eq!(
            rows(&sql("example.ipv4_prefix_length(address)")),
            rows(&sql(by_hand)),
            "{rest}"
        );
    }
    let two = "(VALUES (1, '10.0.0.1'), (2, '10.0.0.3'), (3, '11.0.0.0')) v(n, text)";
    let call = "example.ipv4_prefix_length(example.ipv4(text))";
    assert_eq!(rows(&format!("SELECT {call} FILTER (WHERE n < 3) FROM {two}")), ["30"]);
    assert_eq!(
        rows(&format!("SELECT {call} OVER (ORDER BY n) FROM {two} ORDER BY n")),
        ["32", "30", "7"]
    );
}
