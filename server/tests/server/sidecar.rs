use mortise_spi::{Context, PlanFormat, Statement};
use reqwest::Method;
use serde_json::{Value, json};

use crate::fixture::*;

#[test]
fn functions_and_session_properties_are_listed() {
    let server = start(&[]);
    let functions = document(server.get("/v1/functions"));
    assert_eq!(functions["sum"][0]["functionKind"], "AGGREGATE");
    assert_eq!(functions["pi"][0]["outputType"], "double");
    assert_eq!(
        functions["random"][0]["routineCharacteristics"]["determinism"],
        "NOT_DETERMINISTIC"
    );
    assert_eq!(document(server.get("/v1/functions/default")), functions);
    assert_eq!(document(server.get("/v1/functions/other")), json!({}));

    let properties = document(server.get("/v1/properties/session"));
    assert_eq!(document(server.get("/v1/sessionProperties")), properties);
    let spooling =
        properties.as_array().unwrap().iter().find(|of| of["name"] == "spooling_enabled");
    let said = ["typeSignature", "defaultValue", "hidden"].map(|key| &spooling.unwrap()[key]);
    assert_eq!(json!(said), json!(["boolean", "true", false]));
}

#[test]
fn a_function_is_evaluated_on_typed_values() {
    let server = start(&[]);
    let call = |name: &str, arguments: &[(&str, Value)]| {
        let arguments: Value =
            arguments.iter().map(|(of, value)| json!({ "type": of, "value": value })).collect();
        let request = server.request(Method::POST, &format!("/v1/functions/{name}"), &[]);
        request.json(&json!({ "arguments": arguments })).send().unwrap()
    };
    for (name, arguments, type_name, value) in [
        ("upper", vec![("varchar", json!("it's"))], "varchar", json!("IT'S")),
        ("abs", vec![("decimal(3, 2)", json!("-1.50"))], "decimal(3,2)", json!("1.50")),
        ("abs", vec![("BIGINT", Value::Null)], "bigint", Value::Null),
        (
            "array_reverse",
            vec![("array(date)", json!(["0001-01-01", null]))],
            "array(date)",
            json!([null, "0001-01-01"]),
        ),
        ("pi", vec![], "double", json!(std::f64::consts::PI)),
    ] {
        assert_eq!(document(call(name, &arguments)), json!({ "type": type_name, "value": value }));
    }
    assert_refused(call("nope", &[]), 422, "FUNCTION_NOT_FOUND");
    assert_refused(call("abs", &[("map(a, b)", Value::Null)]), 422, "TYPE_NOT_FOUND");
    assert_refused(call("abs", &[("bigint", json!("one"))]), 422, "argument 1");
}

#[test]
fn a_plan_is_validated_and_never_run() {
    let server = start(&[]);
    let validate = |body: Vec<u8>, kind| {
        let request = server.request(Method::POST, "/v1/plan/validate", &[("Content-Type", kind)]);
        request.body(body).send().unwrap()
    };
    let create = format!("CREATE TABLE memory.default.t AS {NUMBERS}");
    assert_eq!(document(validate(create.into(), "text/plain")), json!({ "failures": [] }));
    assert_eq!(server.run("SHOW TABLES FROM memory.default", &[]).rows(), json!([]));

    let refused = validate("SELECT nope(1), neither(2)".into(), "text/plain");
    assert_eq!(refused.status(), 422);
    let failure = refused.json::<Value>().unwrap()["failures"][0].clone();
    assert!(["nope", "neither"].iter().all(|name| text(&failure["message"]).contains(name)));

    let (host, ctx) = (server.server.host(), Context::default());
    let plan =
        host.engine().unwrap().plan(&ctx, &Statement::sql(NUMBERS), host.environment()).unwrap();
    let substrait = plan.serialize(&ctx, PlanFormat::Substrait).unwrap();
    assert_eq!(validate(substrait.into(), "application/x-protobuf").status(), 200);
    assert_eq!(validate(vec![0xff; 9], "application/x-protobuf").status(), 422);
    assert_eq!(server.setup.source.batches_read(), 0);
}
