use mortise_spi::Error;

use crate::client::*;
use crate::fixture::{Fixture, SHARED, numbers};
use crate::value::{Value, fields};

/// Some columns of each row.
fn pick(rows: Answer<Vec<String>>, columns: &[usize]) -> Vec<String> {
    let line = |row: &String| {
        let values: Vec<_> = row.split('|').collect();
        columns.iter().map(|column| values[*column]).collect::<Vec<_>>().join("|")
    };
    rows.unwrap().iter().map(line).collect()
}

#[test]
fn each_call_is_done_at_once_and_has_jdbcs_columns() {
    let (mut client, session) = SHARED.session();
    for (method, kind, count, last) in [
        ("GetTypeInfo", 1, 18, "NUM_PREC_RADIX"),
        ("GetCatalogs", 2, 1, "TABLE_CAT"),
        ("GetSchemas", 3, 2, "TABLE_CATALOG"),
        ("GetTables", 4, 10, "REF_GENERATION"),
        ("GetTableTypes", 5, 1, "TABLE_TYPE"),
        ("GetColumns", 6, 23, "IS_AUTO_INCREMENT"),
        ("GetFunctions", 7, 6, "SPECIFIC_NAME"),
        ("GetPrimaryKeys", 7, 6, "PK_NAME"),
        ("GetCrossReference", 7, 14, "DEFERRABILITY"),
    ] {
        let operation = client.call(method, fields! {1: &session, 2: "tpch"}).unwrap()[2].clone();
        assert_eq!((operation[2].int(), &operation[3]), (kind, &true.into()));
        assert_eq!(client.status(&operation)[2].int(), FINISHED);
        let columns = client.columns(&operation);
        assert_eq!((columns.len(), columns[count - 1][1].show().as_str()), (count, last));
        let is_keys = matches!(method, "GetPrimaryKeys" | "GetCrossReference");
        assert_eq!(client.drain(&operation, NEXT, 500).unwrap().is_empty(), is_keys, "{method}");
    }
}

#[test]
fn patterns_have_two_wildcards_and_an_escape() {
    let fixture = Fixture::with(&[("hive.default-catalog", "probe")]);
    let all = ["A_b", "a%b", "a.b", r"a\b", "ab", "axb"];
    for name in all {
        fixture.table(name, vec![numbers([])]);
    }
    let (mut client, session) = fixture.session();
    for (pattern, expected) in [
        ("%", &all[..]),
        (".*", &all),
        ("", &all),
        ("a_b", &["A_b", "a%b", "a.b", r"a\b", "axb"]),
        (r"a\_B", &["A_b"]),
        (r"a\%b", &["a%b"]),
        (r"a\\b", &[r"a\b"]),
        (r"a\b", &[r"a\b"]),
        ("a.b", &["a.b"]),
        ("%x%", &["axb"]),
        (r"a\", &[]),
    ] {
        let rows = client.rows_of("GetTables", fields! {1: &session, 3: "default", 4: pattern});
        assert_eq!(pick(rows, &[2]), expected, "{pattern}");
    }
    let long = fields! {1: &session, 4: "%a".repeat(3000).as_str()};
    assert_fails(client.call("GetTables", long), "42000", "at most 4096");
}

#[test]
fn a_search_is_in_the_sessions_catalog_unless_it_names_another() {
    let (mut client, session) = SHARED.session();
    let mut schemas = |catalog: &str, schema: &str| {
        client.rows_of("GetSchemas", fields! {1: &session, 2: catalog, 3: schema}).unwrap()
    };
    assert_eq!(schemas("", "def%"), ["default|memory"]);
    assert_eq!(schemas("%", "def%"), ["default|memory", "default|probe"]);
    assert_eq!(schemas("TPCH", "sf1_"), ["sf10|tpch"]);
    assert_eq!(schemas("", "tpch.t%"), ["tiny|tpch"]);
    assert_eq!(schemas("tpch", "sf7"), ["sf7|tpch"]);
    assert_eq!(schemas("", "tiny"), ["tiny|tpch"]);
    assert_eq!([schemas("", "tin%"), schemas("", "memory.tiny")], [[""; 0]; 2]);
    assert_eq!(schemas("nowhere", "%"), [""; 0]);
}

#[test]
fn tables_have_types_and_columns_have_sizes() {
    let (mut client, session) = SHARED.session();
    let mut of_type = |kind: &str| {
        let types = Value::List(vec![kind.into()]);
        let request = fields! {1: &session, 2: "tpch", 3: "%in%", 4: "%s", 5: types};
        pick(client.rows_of("GetTables", request), &[0, 1, 2, 3])
    };
    assert_eq!(of_type("TABLE"), ["tpch|tiny|orders|TABLE"]);
    assert_eq!(of_type("SYSTEM TABLE")[0], "tpch|information_schema|columns|SYSTEM TABLE");
    assert_eq!(of_type("VIEW"), [""; 0]);
    let request = fields! {1: &session, 3: "tpch.tiny", 4: "orders", 5: "%pri%"};
    assert_eq!(
        pick(client.rows_of("GetColumns", request), &[3, 4, 5, 6, 8, 10, 16, 17]),
        [
            "o_totalprice|3|DECIMAL(15,2)|15|2|0|4|NO",
            "o_orderpriority|12|STRING|2147483647|NULL|0|6|NO",
            "o_shippriority|4|INT|10|NULL|0|8|NO",
        ]
    );
    let functions = client.rows_of("GetFunctions", fields! {1: &session, 4: "CONCAT\\_w_"});
    assert_eq!(pick(functions, &[2, 4]), ["concat_ws|1"]);
    let types = pick(client.rows_of("GetTypeInfo", fields! {1: &session}), &[0, 1, 2]);
    assert!(types.len() == 18 && types.contains(&"DECIMAL|3|38".to_owned()), "{types:?}");
}

#[test]
fn a_broken_table_hides_no_other() {
    let fixture = Fixture::with(&[]);
    fixture.table("broken", vec![Err(Error::invalid_data("no footer"))]);
    fixture.table("sound", vec![numbers([])]);
    let (mut client, session) = fixture.session();
    let mut columns = |table: &str| {
        client.rows_of("GetColumns", fields! {1: &session, 2: "probe", 3: "default", 4: table})
    };
    assert_eq!(pick(columns("%"), &[2, 3]), ["sound|n"]);
    assert_fails(columns("broken"), "22000", "no footer");
}
