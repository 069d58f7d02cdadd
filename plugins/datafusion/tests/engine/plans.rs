//! Plans as bytes, there and back.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::prelude::{CsvReadOptions, SessionContext};
use datafusion_substrait::substrait::proto::extensions::simple_extension_declaration::MappingType;
use datafusion_substrait::substrait::proto::read_rel::local_files::{
    FileOrFiles, file_or_files::PathType,
};
use datafusion_substrait::substrait::proto::read_rel::{LocalFiles, ReadType};
use datafusion_substrait::substrait::proto::{self, plan_rel, rel::RelType};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, ErrorKind, Plan, PlanFormat, Result, Source, Statement};
use prost::Message;

use crate::fixture::*;

fn written(sql: &str, format: PlanFormat) -> Bytes {
    let ctx = context(|s| (s.catalog, s.schema) = (Some("tpch".into()), Some("tiny".into())));
    SHARED.plan(&ctx, &Statement::sql(sql)).unwrap().serialize(&ctx, format).expect(sql)
}

/// In a session without catalog or schema, in which connectors are given no filter.
fn read(source: Source) -> Result<Box<dyn Plan>> {
    let ctx = context(|session| session.properties.set("pushdown_enabled", "false"));
    SHARED.plan(&ctx, &Statement::new(source))
}

#[test]
fn plans_come_back_with_the_same_rows() {
    for sql in [
        "SELECT 1, 1, 'a' AS a, 2 AS a",
        "SELECT r_name, count(*), max(n_name) FROM nation JOIN region ON n_regionkey = r_regionkey \
         WHERE n_nationkey > 3 GROUP BY 1 ORDER BY 1 LIMIT 3",
        "SELECT id FROM probe.d.sample WHERE n > 0 AND s IN ('a', 'B') ORDER BY id",
        "SELECT example.ipv4_text(CAST(id AS ipv4)), row_number() OVER (ORDER BY id DESC) \
         FROM probe.d.sample WHERE id < 3 ORDER BY 1",
        "SELECT r_name FROM region WHERE EXISTS \
         (SELECT 1 FROM nation WHERE n_regionkey = r_regionkey AND n_name LIKE 'A%') ORDER BY 1",
    ] {
        let expected = SHARED.run(&["USE tpch.tiny", sql]).unwrap();
        for source in [
            Source::Native(written(sql, PlanFormat::Native)),
            Source::Substrait(written(sql, PlanFormat::Substrait)),
        ] {
            let plan = read(source).expect(sql);
            assert_eq!(plan.info().columns, expected[0].schema(), "{sql}");
            assert_eq!(lines(&execute(&*plan, &Context::default()).expect(sql)), lines(&expected));
        }
    }
}

#[test]
fn a_native_plan_keeps_its_action_and_notices_a_changed_table() {
    rows("CREATE TABLE memory.default.changing (a bigint)");
    let sql = "INSERT INTO memory.default.changing SELECT a + 1 FROM memory.default.changing";
    let bytes = written(sql, PlanFormat::Native);
    assert_eq!(read(Source::Native(bytes.clone())).unwrap().info(), plan(sql).info());
    script(&[
        "DROP TABLE memory.default.changing",
        "CREATE TABLE memory.default.changing (a date)",
    ]);
    assert!(read(Source::Native(bytes)).err().unwrap().message().contains("have changed"));
}

#[test]
fn substrait_cannot_read_files_and_every_refusal_is_named() {
    let sql = "SELECT upper(r_name), lower(r_name) FROM region";
    let mut plan = proto::Plan::decode(written(sql, PlanFormat::Substrait)).unwrap();
    for extension in &mut plan.extensions {
        if let Some(MappingType::ExtensionFunction(function)) = &mut extension.mapping_type {
            function.name.insert_str(0, "not_");
        }
    }
    let Some(RelType::Read(scan)) = input_of_projection(&mut plan) else { panic!("no scan") };
    let path_type = Some(PathType::UriFile("file:///region.csv".into()));
    let items = vec![FileOrFiles { path_type, ..FileOrFiles::default() }];
    scan.read_type = Some(ReadType::LocalFiles(LocalFiles { items, advanced_extension: None }));
    let refused = read(Source::Substrait(plan.encode_to_vec().into())).unwrap();
    assert_eq!(
        refusals(&*refused),
        ["function not_lower", "function not_upper", "node read of local files"]
    );
}

fn input_of_projection(plan: &mut proto::Plan) -> Option<&mut RelType> {
    let plan_rel::RelType::Root(root) = plan.relations[0].rel_type.as_mut()? else { return None };
    let RelType::Project(projection) = root.input.as_mut()?.rel_type.as_mut()? else { return None };
    projection.input.as_mut()?.rel_type.as_mut()
}

#[test]
fn a_native_plan_cannot_read_files() {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let columns = Arc::new(Schema::new(vec![Field::new("a", DataType::Int64, true)]));
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let session = SessionContext::new();
    let scan =
        session.read_csv(file.path().to_str().unwrap(), CsvReadOptions::new().schema(&columns));
    let scan = runtime.block_on(scan).unwrap();
    let body = datafusion_proto::bytes::logical_plan_to_bytes(scan.logical_plan()).unwrap();
    let genuine = written("SELECT 1 AS a", PlanFormat::Native);
    let head: Vec<_> = genuine.split_inclusive(|&byte| byte == b'\n').take(2).collect();
    let forged = read(Source::Native([head[0], head[1], &body].concat().into())).unwrap();
    assert_eq!(refusals(&*forged), ["node file scan"]);
    assert_eq!(execute(&*forged, &Context::default()).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_panic_in_datafusion_fails_only_its_statement() {
    // DataFusion unwraps the input of a root.
    let rel_type = Some(plan_rel::RelType::Root(proto::RelRoot::default()));
    let plan = proto::Plan { relations: vec![proto::PlanRel { rel_type }], ..Default::default() };
    let error = read(Source::Substrait(plan.encode_to_vec().into())).err().unwrap();
    assert!(error.message().contains("panicked"), "{error}");
    assert_eq!(rows("SELECT 1"), ["1"]);
}

#[test]
fn bytes_that_are_no_plan_are_refused() {
    let junk = Bytes::from_static(b"\xff\xff not a plan");
    for source in [Source::Native(junk.clone()), Source::Substrait(junk)] {
        assert_eq!(read(source).err().unwrap().kind(), ErrorKind::InvalidInput);
    }
}

#[test]
fn explain_shows_both_plans() {
    let text = written("SELECT n_name FROM nation LIMIT 1", PlanFormat::Text);
    let text = std::str::from_utf8(&text).unwrap();
    assert!(
        text.contains("TableScan: nation") && text.contains("ScanExec: table=tpch.tiny.nation"),
        "{text}"
    );
}
