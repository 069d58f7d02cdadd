use std::cmp::Ordering;

use mortise_host::Catalog;
use mortise_spi::Comparison::{self, *};
use mortise_spi::{
    Context, MetadataConnector, Predicate, Pushdown, ScanRequest, SplitRequest, TableName, Value,
};
use mortise_test_support::truth;
use proptest::prelude::*;
use proptest::sample::select;

use crate::host;
use crate::service::Service;
use crate::values::{V, text};

const COLUMNS: &[(&str, &str)] =
    &[("n", "integer"), ("x", "double"), ("s", "varchar"), ("j", "json")];

fn values_of(column: &str) -> Vec<Value> {
    match column {
        "n" => [-1, 0, 1, 2].map(Value::Integer).into(),
        "x" => [-f64::NAN, -1.0, -0.0, 0.0, 1.0, f64::NAN].map(Value::Float).into(),
        _ => ["", "a", "é"].map(|text| Value::Text(text.into())).into(),
    }
}

fn compare(column: &str, op: Comparison, value: Value) -> Predicate {
    Predicate::Compare { column: column.into(), op, value }
}

fn predicate() -> impl Strategy<Value = Predicate> {
    let leaf = select(vec!["n", "x", "s"]).prop_flat_map(|name| {
        let ops = select(vec![Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]);
        prop_oneof![
            4 => (ops, select(values_of(name))).prop_map(move |(op, value)| compare(name, op, value)),
            1 => prop::collection::vec(select(values_of(name)), 1..4)
                .prop_map(move |values| Predicate::In { column: name.into(), values }),
            1 => Just(Predicate::IsNull { column: name.into() }),
        ]
    });
    leaf.prop_recursive(3, 12, 3, |inner| {
        let parts = prop::collection::vec(inner.clone(), 1..4);
        prop_oneof![
            inner.prop_map(|inner| Predicate::Not { predicate: inner.into() }),
            parts.clone().prop_map(|predicates| Predicate::And { predicates }),
            parts.prop_map(|predicates| Predicate::Or { predicates }),
        ]
    })
}

type Row = [(&'static str, Option<Value>); 3];

fn rows() -> Vec<Row> {
    let cells =
        |name| values_of(name).into_iter().map(Some).chain([None]).map(move |it| (name, it));
    let pairs = cells("n").flat_map(|n| cells("x").map(move |x| (n.clone(), x)));
    pairs.flat_map(|(n, x)| cells("s").map(move |s| [n.clone(), x.clone(), s])).collect()
}

/// As a service decides it, to which NaN is in no order and -0.0 is 0.0.
fn admits(domains: &[(V, V)], row: &Row) -> bool {
    let passes = |value: &Value, marker: &V, inward: Ordering| {
        let Some(block) = marker.get(1) else { return true };
        let order = match value {
            Value::Integer(n) => match block.at(&[1, 2]).items() {
                [V::Int(bound)] => Some(n.cmp(&(*bound).into())),
                other => panic!("{other:?}"),
            },
            Value::Float(x) => match block.at(&[3, 2]).items() {
                [V::Double(bound)] => x.partial_cmp(bound),
                other => panic!("{other:?}"),
            },
            Value::Text(s) => match block.at(&[4, 3]) {
                V::Bytes(bound) => Some(s.as_bytes().cmp(bound)),
                other => panic!("{other:?}"),
            },
            _ => unreachable!(),
        };
        order == Some(inward) || (order == Some(Ordering::Equal) && *marker.at(&[2]) == V::Int(2))
    };
    domains.iter().all(|(name, domain)| {
        match &row.iter().find(|it| text(it.0) == *name).unwrap().1 {
            None => *domain.at(&[2]) == V::Bool(true),
            Some(value) => domain.at(&[1, 3, 1]).items().iter().any(|range| {
                passes(value, range.at(&[1]), Ordering::Greater)
                    && passes(value, range.at(&[2]), Ordering::Less)
            }),
        }
    })
}

struct Fixture(Service, Catalog);

impl Fixture {
    fn new() -> Self {
        let service = Service::start(COLUMNS, |_, _| None);
        let catalog = host(&service.address, &[]).catalog("remote").unwrap();
        Self(service, catalog)
    }

    /// The domains that the service gets, or `None` if it is not asked.
    fn sent(&self, filters: &[Predicate]) -> Option<Vec<(V, V)>> {
        let (ctx, mut request) =
            (Context::default(), ScanRequest::new(TableName::new("s", "t"), vec![]));
        request.filters = filters.to_vec();
        let plan = self.1.plan_scan(&ctx, &request).unwrap();
        assert!(!plan.filters.contains(&Pushdown::Exact));
        self.1.splits(&ctx, &SplitRequest::new(plan.handle)).unwrap().next()?.unwrap();
        match self.0.arguments_of("prestoGetSplits").pop().unwrap().at(&[3, 1]) {
            V::Map(domains) => Some(domains.clone()),
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn a_constraint_loses_no_row_and_is_exact_on_one_column() {
    let (fixture, rows) = (Fixture::new(), rows());
    proptest!(mortise_test_support::seeded(300), |(filters in prop::collection::vec(predicate(), 1..3))| {
        let sent = fixture.sent(&filters);
        let all = Predicate::And { predicates: filters };
        let is_exact = matches!(Vec::from_iter(all.columns().unwrap())[..], ["n" | "s"]);
        for row in &rows {
            let cell = |name: &str| row.iter().find(|cell| cell.0 == name).unwrap().1.as_ref();
            let passes = truth(&all, &cell) == Some(true);
            let admitted = sent.as_ref().is_some_and(|domains| admits(domains, row));
            prop_assert!(admitted == passes || (admitted && !is_exact), "{row:?} {sent:?}");
        }
    });
}

#[test]
fn doubles_are_constrained_only_from_both_sides() {
    let fixture = Fixture::new();
    let filters = [compare("x", Greater, Value::Float(1.0)), compare("x", Less, Value::Float(2.0))];
    assert_eq!(fixture.sent(&filters[..1]).unwrap(), []);
    assert_eq!(fixture.sent(&filters).unwrap().len(), 1);
}

#[test]
fn a_long_list_becomes_one_range() {
    let values = (0..5000).map(Value::Integer).collect();
    let sent = Fixture::new().sent(&[Predicate::In { column: "n".into(), values }]).unwrap();
    let [range] = sent[0].1.at(&[1, 3, 1]).items() else { panic!("{sent:?}") };
    assert_eq!(range.at(&[2, 1, 1, 2]).items(), [V::Int(4999)]);
}

#[test]
fn of_json_only_nulls_are_constrained_and_the_unknown_not_at_all() {
    let fixture = Fixture::new();
    let unknown = Predicate::Not { predicate: Predicate::Unknown.into() };
    assert_eq!(fixture.sent(&[compare("j", Equal, Value::Text("1".into())), unknown]).unwrap(), []);
    let sent = fixture.sent(&[Predicate::IsNull { column: "j".into() }]).unwrap();
    assert_eq!([sent[0].1.at(&[1, 2, 1]), sent[0].1.at(&[2])], [&V::Bool(true); 2]);
}
