//! A connector's mistake gives the right rows, or an error that names the connector.

use std::sync::{Arc, Mutex};

use mortise_host::Host;
use mortise_spi::arrow_array::types::Int8Type;
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::*;
use mortise_tests::CPlugin;
use serde_json::json;

use crate::setup::*;

fn numbers(values: [Option<i64>; 2]) -> ArrayRef {
    Arc::new(Int64Array::from(values.to_vec()))
}

fn batch(columns: [(&str, ArrayRef); 2]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

fn low() -> ArrayRef {
    numbers([Some(1), Some(2)])
}

fn high() -> ArrayRef {
    numbers([Some(10), Some(20)])
}

/// One table, `t`. It is described as `declared`, and read as `rows` in a stream of `stream`.
#[derive(Clone)]
struct Careless {
    declared: SchemaRef,
    stream: SchemaRef,
    rows: RecordBatch,
}

impl Careless {
    /// Declares `low` and `high` without NULLs, and gives the stream the schema of its rows.
    fn returning(rows: RecordBatch) -> Self {
        let declared = batch([("low", low()), ("high", high())]).schema();
        Self { declared, stream: rows.schema(), rows }
    }

    fn in_a_stream_of_the_declared_columns(self) -> Self {
        Self { stream: self.declared.clone(), ..self }
    }

    /// The rows by a scan and by each engine.
    fn outcomes(&self) -> [Result<Vec<String>>; 3] {
        let host =
            |packages| builder(packages).connector("careless", self.clone()).start().unwrap();
        let select = |host: Host| host.session().try_rows("SELECT * FROM careless.default.t");
        [
            read(&host(&[]), "careless.default.t").map(|batches| lines(&batches)),
            select(host(&[DATAFUSION])),
            select(host(&[TINY_ENGINE])),
        ]
    }

    #[track_caller]
    fn gives_the_right_rows(&self) {
        self.outcomes().into_iter().for_each(|rows| assert_eq!(rows.unwrap(), ["1|10", "2|20"]));
    }

    #[track_caller]
    fn is_refused(&self, cause: &str) {
        for outcome in self.outcomes() {
            let error = outcome.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InvalidData, "{error}");
            assert_says(error, &["connector 'careless'", "'careless.default.t'", cause]);
        }
    }
}

impl Connector for Careless {
    type Split = ();

    fn open(_: &Context, _: &Config) -> Result<Self> {
        unreachable!("the test makes the value")
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(vec!["t".into()])
    }

    fn table(&self, _: &Context, _: &TableName) -> Result<Option<Table>> {
        Ok(Some(Table::new(self.declared.clone())))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([()]))
    }

    fn read(&self, _: &Context, _: &ScanRequest, (): ()) -> Result<BatchStream> {
        Ok(BatchStream::from_batches(self.stream.clone(), vec![self.rows.clone()]))
    }
}

#[test]
fn columns_in_another_order_are_matched_by_name_or_refused() {
    let swapped = Careless::returning(batch([("high", high()), ("low", low())]));
    swapped.gives_the_right_rows();
    swapped.in_a_stream_of_the_declared_columns().is_refused("column 'high' where 'low' belongs");
    Careless::returning(batch([("HIGH", high()), ("LOW", low())]))
        .in_a_stream_of_the_declared_columns()
        .is_refused("column 'HIGH' where 'low' belongs");
}

#[test]
fn batches_with_other_names_altogether_are_taken_in_order() {
    let unnamed = Careless::returning(batch([("c0", low()), ("c1", high())]));
    unnamed.in_a_stream_of_the_declared_columns().gives_the_right_rows();
}

#[test]
fn a_wrong_type_or_a_forbidden_null_names_connector_table_and_column() {
    let narrow: ArrayRef = Arc::new(Int32Array::from(vec![10, 20]));
    for (values, cause) in [
        (narrow, "column 'high' is Int32, and is declared as Int64"),
        (numbers([Some(10), None]), "column 'high' has a NULL, and is declared without"),
    ] {
        let careless = Careless::returning(batch([("low", low()), ("high", values)]));
        careless.is_refused(cause);
        careless.in_a_stream_of_the_declared_columns().is_refused(cause);
    }
}

#[test]
fn a_null_among_the_values_of_a_dictionary_counts_too() {
    let keys = Int8Array::from(vec![0, 1]);
    let hidden = DictionaryArray::<Int8Type>::new(keys, numbers([Some(10), None]));
    let rows = batch([("low", low()), ("high", Arc::new(hidden))]);
    let careless = Careless { declared: rows.schema(), stream: rows.schema(), rows };
    let host = builder(&[]).connector("careless", careless).start().unwrap();
    assert_says(read(&host, "careless.default.t").unwrap_err(), &["column 'high' has a NULL"]);
}

fn host_of(plugin: &CPlugin) -> Result<Host, mortise_host::Report> {
    let dir = tempfile::tempdir().unwrap();
    with_catalogs(builder(&[]).plugin_file(plugin.build(dir.path())), &["c"]).start()
}

fn in_c() -> CPlugin {
    CPlugin::new("odd").connector("c", json!({}))
}

#[test]
fn a_plugin_in_c_is_held_to_its_declared_types() {
    let table =
        json!({"columns": {"format": "+s", "children": [{"name": "outer", "format": "l"}]}});
    let error = read(&host_of(&in_c().text("TABLE", table)).unwrap(), "c.default.odd").unwrap_err();
    assert_says(error, &["connector 'c'", "'c.default.odd'", "'outer'", "declared as Int64"]);
}

#[test]
fn null_for_an_optional_list_is_absent() {
    let descriptor = json!({"capabilities": null, "properties": null, "needs": {"types": null}});
    let plan = json!({"handle": {"schema": "h", "version": "1.0.0", "text": ""}, "filters": null});
    let plugin = CPlugin::new("odd").connector("c", descriptor).label("requires", json!(null));
    let host = host_of(&plugin.text("PLAN", plan)).unwrap();
    assert_eq!(lines(&read(&host, "c.default.odd").unwrap()).len(), 2);
}

#[test]
fn a_bad_label_descriptor_or_reply_names_its_field() {
    let refusal = |plugin| host_of(&plugin).map(drop).unwrap_err();
    let requires = json!([{"name": "q", "version": 1}]);
    assert_says(refusal(in_c().label("requires", requires)), &["`requires[0].version`"]);
    let descriptor = json!({"properties": [{"name": "a"}, {"name": "b", "required": "yes"}]});
    let plugin = CPlugin::new("odd").connector("c", descriptor);
    assert_says(refusal(plugin), &["`properties[1].required`"]);

    let plan = json!({"handle": {"schema": "h", "version": "1.0.0", "text": ""}, "filters": 3});
    let host = host_of(&in_c().text("PLAN", plan)).unwrap();
    assert_says(read(&host, "c.default.odd").unwrap_err(), &["plugin odd", "`filters`"]);
}

/// Stores only the plainest layouts, and keeps the last batches that were written.
#[derive(Clone, Default)]
struct Plain(Arc<Mutex<Vec<RecordBatch>>>);

impl Connector for Plain {
    type Split = ();

    fn describe() -> Descriptor {
        let types = ["int64", "utf8", "binary", "list", "struct"];
        Descriptor::new().with_capability(Capability::WRITES).with_types(types)
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self::default())
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(vec!["old".into()])
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let columns = ["a", "b"].map(|name| Field::new(name, DataType::Utf8, true));
        Ok((name.table == "old").then(|| Table::new(Arc::new(Schema::new(columns.to_vec())))))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([]))
    }

    fn read(&self, _: &Context, scan: &ScanRequest, (): ()) -> Result<BatchStream> {
        Err(Error::table_not_found(&scan.table))
    }

    fn begin_write(&self, _: &Context, _: &WriteRequest) -> Result<String> {
        self.0.lock().unwrap().clear();
        Ok(String::new())
    }

    fn write(&self, _: &Context, _: &str, batches: BatchStream) -> Result<Vec<Fragment>> {
        let batches = batches.collect::<Result<Vec<_>>>()?;
        self.0.lock().unwrap().extend(batches);
        Ok(Vec::new())
    }

    fn commit_write(&self, _: &Context, _: &str, _: &[Fragment]) -> Result<()> {
        Ok(())
    }
}

#[test]
fn a_new_table_gets_the_layouts_that_its_connector_stores() {
    let plain = Plain::default();
    let host = builder(&[DATAFUSION, TPCH]).connector("plain", plain.clone());
    let mut session = with_catalogs(host, &["tpch"]).start().unwrap().session();
    let view = "arrow_cast('x', 'Utf8View')";
    for (value, stored, row) in [
        ("n_name FROM tpch.tiny.nation WHERE n_nationkey = 3", "Utf8", "CANADA"),
        ("arrow_cast('x', 'LargeUtf8') AS v", "Utf8", "x"),
        ("arrow_cast('x', 'Dictionary(Int8, Utf8View)') AS v", "Utf8", "x"),
        ("arrow_cast(X'ff', 'BinaryView') AS v", "Binary", "ff"),
        (&format!("arrow_cast(ARRAY[{view}], 'LargeList(Utf8View)') AS v"), "List(Utf8)", "[x]"),
        (&format!("named_struct('s', {view}) AS v"), "Struct(\"s\": Utf8)", "{s: x}"),
    ] {
        session.rows(&format!("CREATE TABLE plain.default.new AS SELECT {value}"));
        let written = plain.0.lock().unwrap();
        assert_eq!(written[0].column(0).data_type().to_string(), stored);
        assert_eq!(lines(&written), [row]);
    }
    assert_says(session.error("CREATE TABLE plain.default.new AS SELECT 1e0 AS v"), &["float64"]);

    // In SQL, only a column's position counts.
    session.rows(&format!("INSERT INTO plain.default.old SELECT {view} AS b, 'y' AS a"));
    assert_eq!(lines(&plain.0.lock().unwrap()), ["x|y"]);
}
