//! Filters as a `TupleDomain`: for each column, a set that holds every value that can pass.

use std::collections::BTreeMap;

use mortise_spi::{Comparison, Predicate, Value};
use mortise_thrift::Binary;

use crate::block::{Block, Member};
use crate::columns::{Column, Kind};
use crate::messages::{
    self, AllOrNone, Equatable, Marker, Range, RangeSet, TupleDomain, ValueSet, bound,
};
use crate::ranges::{Cut, Key, Ranges, Side};

const MAX_RANGES: usize = 1000;

struct Domain {
    kind: Kind,
    values: Ranges,
    null_allowed: bool,
}

/// A column without a domain may have any value. `None` means that no row can pass.
type Domains = Option<BTreeMap<String, Domain>>;

/// What to tell the service, or `None` if no row can pass.
pub(crate) fn tuple_domain(filters: &[Predicate], columns: &[Column]) -> Option<TupleDomain> {
    let domains = all_of(filters.iter().map(|filter| domains(filter, true, columns)))?;
    let domains =
        domains.into_iter().filter_map(|(name, domain)| Some((name, domain.to_thrift()?)));
    Some(TupleDomain { domains: domains.collect() })
}

/// Whether a filter narrows the constraint that is sent to the service.
pub(crate) fn constrains(filter: &Predicate, columns: &[Column]) -> bool {
    domains(filter, true, columns).is_none_or(|domains| !domains.is_empty())
}

/// Returns domains that cover every row for which `predicate` equals `truth`. Rows for which it is
/// NULL need no cover.
fn domains(predicate: &Predicate, truth: bool, columns: &[Column]) -> Domains {
    let leaf = |name: &String| {
        let kind = columns.iter().find(|column| column.name == *name)?.kind;
        let passing = passing_values(predicate, kind)?;
        let values = if truth { passing } else { passing.complement() };
        let null_allowed = truth && matches!(predicate, Predicate::IsNull { .. });
        Some((name.clone(), Domain { kind, values, null_allowed }))
    };
    match predicate {
        Predicate::Compare { column, .. }
        | Predicate::In { column, .. }
        | Predicate::IsNull { column } => Some(leaf(column).into_iter().collect()),
        Predicate::Not { predicate } => domains(predicate, !truth, columns),
        Predicate::And { predicates } | Predicate::Or { predicates } => {
            let parts = predicates.iter().map(|part| domains(part, truth, columns));
            let needs_all = truth == matches!(predicate, Predicate::And { .. });
            if needs_all { all_of(parts) } else { parts.flatten().reduce(either) }
        }
        _ => Some(BTreeMap::new()),
    }
}

fn all_of(parts: impl Iterator<Item = Domains>) -> Domains {
    let mut all = BTreeMap::<String, Domain>::new();
    for part in parts {
        for (name, mut domain) in part? {
            if let Some(other) = all.remove(&name) {
                domain.values = domain.values.intersection(other.values);
                domain.null_allowed &= other.null_allowed;
            }
            if domain.values.pairs().is_empty() && !domain.null_allowed {
                return None;
            }
            all.insert(name, domain);
        }
    }
    Some(all)
}

fn either(
    left: BTreeMap<String, Domain>,
    mut right: BTreeMap<String, Domain>,
) -> BTreeMap<String, Domain> {
    let widened = left.into_iter().filter_map(|(name, Domain { kind, values, null_allowed })| {
        let other = right.remove(&name)?;
        let values = values.union(other.values).at_most(MAX_RANGES);
        Some((name, Domain { kind, values, null_allowed: null_allowed || other.null_allowed }))
    });
    widened.collect()
}

/// Exactly the values that pass a predicate on one column, if the protocol can state them.
fn passing_values(predicate: &Predicate, kind: Kind) -> Option<Ranges> {
    let around = |value| {
        key(value, kind).map(|key| (Cut::At(key.clone(), Side::Before), Cut::At(key, Side::After)))
    };
    match predicate {
        Predicate::In { values, .. } => values.iter().map(around).collect(),
        Predicate::Compare { op, value, .. } => {
            let (before, after) = around(value)?;
            Some(Ranges::from_iter(match op {
                Comparison::Equal => vec![(before, after)],
                Comparison::NotEqual => vec![(Cut::First, before), (after, Cut::Last)],
                Comparison::Less => vec![(Cut::First, before)],
                Comparison::LessOrEqual => vec![(Cut::First, after)],
                Comparison::Greater => vec![(after, Cut::Last)],
                Comparison::GreaterOrEqual => vec![(before, Cut::Last)],
            }))
        }
        _ => Some(Ranges::default()),
    }
}

fn key(value: &Value, kind: Kind) -> Option<Key> {
    Some(match (value, kind) {
        (Value::Boolean(value), Kind::Boolean) => Key::Number((*value).into()),
        (Value::Integer(value), Kind::Integer | Kind::Date) => {
            Key::Number(i32::try_from(*value).ok()?.into())
        }
        (Value::Integer(value), Kind::Bigint | Kind::Timestamp) => {
            Key::Number((*value).try_into().ok()?)
        }
        (Value::Float(value), Kind::Double) if !value.is_nan() => {
            Key::Number(total_order(value.to_bits() as i64))
        }
        (Value::Text(value), Kind::Varchar) => Key::Text(value.clone()),
        _ => return None,
    })
}

/// Turns a double's bits into its rank, and back. -0.0 has rank -1.
fn total_order(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// Widens ranges so that no row is lost, however the service orders NaN and -0.0. A range with an
/// open end may hold NaN, so it becomes all values.
fn safe_for_doubles(ranges: Ranges) -> Ranges {
    let widen = |cut: &Cut, zero, side| match cut {
        Cut::At(Key::Number(-1 | 0), _) => Some(Cut::At(Key::Number(zero), side)),
        Cut::At(..) => Some(cut.clone()),
        Cut::First | Cut::Last => None,
    };
    let closed = ranges.pairs().iter();
    let closed =
        closed.map(|(low, high)| widen(low, -1, Side::Before).zip(widen(high, 0, Side::After)));
    closed.collect::<Option<_>>().unwrap_or_else(Ranges::all)
}

impl Domain {
    /// `None` if it would rule out nothing.
    fn to_thrift(&self) -> Option<messages::Domain> {
        let mut ranges = self.values.clone().at_most(MAX_RANGES);
        if self.kind == Kind::Double && ranges != Ranges::all() {
            ranges = Some(safe_for_doubles(ranges)).filter(|safe| *safe != Ranges::all())?;
        }
        let all = ranges == Ranges::all();
        let mut values = ValueSet::default();
        match self.kind {
            _ if all && self.null_allowed => return None,
            Kind::HyperLogLog => values.all_or_none = Some(AllOrNone { all }),
            Kind::Json => {
                values.equatable = Some(Equatable { are_included: !all, values: Vec::new() });
            }
            kind => {
                let range = |(low, high): &(Cut, Cut)| Range {
                    low: marker(low, kind, Side::Before, bound::ABOVE),
                    high: marker(high, kind, Side::After, bound::BELOW),
                };
                values.ranges =
                    Some(RangeSet { ranges: ranges.pairs().iter().map(range).collect() });
            }
        }
        Some(messages::Domain { values, null_allowed: self.null_allowed })
    }
}

fn marker(cut: &Cut, kind: Kind, inclusive: Side, otherwise: i32) -> Marker {
    let Cut::At(key, side) = cut else {
        return Marker { value: None, bound: otherwise };
    };
    let mut member = Box::<Member>::default();
    match (key, kind) {
        (Key::Text(text), _) => {
            member.ints = Some(vec![text.len() as i32]);
            member.bytes = Some(Binary(text.clone().into_bytes()));
        }
        (Key::Number(number), Kind::Boolean) => member.booleans = Some(vec![*number != 0]),
        (Key::Number(number), Kind::Integer | Kind::Date) => {
            member.ints = Some(vec![*number as i32])
        }
        (Key::Number(rank), Kind::Double) => {
            member.doubles = Some(vec![f64::from_bits(total_order(*rank) as u64)]);
        }
        (Key::Number(number), _) => member.longs = Some(vec![*number]),
    }
    let bound = if *side == inclusive { bound::EXACTLY } else { otherwise };
    Marker { value: Some(Block { kind, member }), bound }
}
