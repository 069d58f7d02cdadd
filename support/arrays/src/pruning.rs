//! Decides from the least and greatest values of some rows whether a filter can match one.

use std::cmp::Ordering;

use mortise_spi::{Comparison, Predicate, Value};

/// What is known of one column in some rows. The ends need not be values that occur, so a
/// truncated string serves as well as a whole one.
#[derive(Clone, Debug)]
pub struct Bounds {
    /// No value is less than this.
    pub min: Option<Value>,
    /// No value is greater than this.
    pub max: Option<Value>,
    /// The number of NULLs.
    pub nulls: Option<u64>,
    /// The number of rows.
    pub rows: u64,
}

impl Bounds {
    /// The bounds of a column without statistics.
    pub fn unknown(rows: u64) -> Self {
        Self { min: None, max: None, nulls: None, rows }
    }

    /// The bounds of a column with one value. A filter on such columns is decided exactly,
    /// unless they are floats.
    pub fn constant(value: &Option<Value>, rows: u64) -> Self {
        let nulls = Some(if value.is_none() { rows } else { 0 });
        Self { min: value.clone(), max: value.clone(), nulls, rows }
    }

    /// Whether every row is known to be NULL.
    pub fn is_all_null(&self) -> bool {
        self.nulls == Some(self.rows)
    }

    /// The bounds of these rows and `other` together.
    pub fn union(self, other: Self) -> Self {
        let outer = |a: Option<Value>, b: Option<Value>, side: Ordering| {
            let (a, b) = (a?, b?);
            Some(if order(&a, &b)? == side { a } else { b })
        };
        let nulls = self.nulls.zip(other.nulls).map(|(a, b)| a.saturating_add(b));
        let rows = self.rows.saturating_add(other.rows);
        let (min, max) = if self.is_all_null() {
            (other.min, other.max)
        } else if other.is_all_null() {
            (self.min, self.max)
        } else {
            (
                outer(self.min, other.min, Ordering::Less),
                outer(self.max, other.max, Ordering::Greater),
            )
        };
        Self { min, max, nulls, rows }
    }

    fn compare(&self, op: Comparison, value: &Value) -> Outcomes {
        if self.is_all_null() {
            return Outcomes { can_pass: false, can_fail: false };
        }
        let low = self.min.as_ref().and_then(|min| order(min, value));
        let high = self.max.as_ref().and_then(|max| order(max, value));
        // Statistics leave out NaNs, which lie at both ends of the total order.
        let nan_may_occur = matches!(value, Value::Float(_));
        let less = nan_may_occur || low.is_none_or(Ordering::is_lt);
        let greater = nan_may_occur || high.is_none_or(Ordering::is_gt);
        let equal = low.is_none_or(Ordering::is_le) && high.is_none_or(Ordering::is_ge);
        let (can_pass, can_fail) = match op {
            Comparison::Equal => (equal, less || greater),
            Comparison::NotEqual => (less || greater, equal),
            Comparison::Less => (less, equal || greater),
            Comparison::LessOrEqual => (less || equal, greater),
            Comparison::Greater => (greater, less || equal),
            Comparison::GreaterOrEqual => (greater || equal, less),
        };
        Outcomes { can_pass, can_fail }
    }
}

/// Floats compare as numbers here: writers disagree on the sign of a zero, and some store NaN.
pub fn order(left: &Value, right: &Value) -> Option<Ordering> {
    match (left, right) {
        (Value::Boolean(left), Value::Boolean(right)) => Some(left.cmp(right)),
        (Value::Integer(left), Value::Integer(right)) => Some(left.cmp(right)),
        (Value::Float(left), Value::Float(right)) => left.partial_cmp(right),
        (Value::Text(left), Value::Text(right)) => Some(left.cmp(right)),
        (Value::Binary(left), Value::Binary(right)) => Some(left.cmp(right)),
        _ => None,
    }
}

/// Whether a predicate can be true, and whether it can be false. NULL is neither.
#[derive(Clone, Copy)]
struct Outcomes {
    can_pass: bool,
    can_fail: bool,
}

impl Outcomes {
    const ANY: Self = Self { can_pass: true, can_fail: true };

    fn negated(self) -> Self {
        Self { can_pass: self.can_fail, can_fail: self.can_pass }
    }

    fn all(parts: impl Iterator<Item = Self>) -> Self {
        parts.fold(Self { can_pass: true, can_fail: false }, |all, part| Self {
            can_pass: all.can_pass && part.can_pass,
            can_fail: all.can_fail || part.can_fail,
        })
    }

    fn any(parts: impl Iterator<Item = Self>) -> Self {
        Self::all(parts.map(Self::negated)).negated()
    }
}

/// False only if no row can pass all of the filters.
pub fn may_match(filters: &[Predicate], bounds: &dyn Fn(&str) -> Option<Bounds>) -> bool {
    filters.iter().all(|filter| outcomes(filter, bounds).can_pass)
}

/// Whether a row of constants passes all of the filters, or `None` if that cannot be told.
pub fn decide(filters: &[Predicate], constants: &dyn Fn(&str) -> Option<Bounds>) -> Option<bool> {
    let all = Outcomes::all(filters.iter().map(|filter| outcomes(filter, constants)));
    (!(all.can_pass && all.can_fail)).then_some(all.can_pass)
}

fn outcomes(predicate: &Predicate, bounds: &dyn Fn(&str) -> Option<Bounds>) -> Outcomes {
    let of_part = |part| outcomes(part, bounds);
    let known = match predicate {
        Predicate::Compare { column, op, value } => bounds(column).map(|b| b.compare(*op, value)),
        Predicate::In { column, values } => bounds(column).map(|bounds| {
            Outcomes::any(values.iter().map(|value| bounds.compare(Comparison::Equal, value)))
        }),
        Predicate::IsNull { column } => bounds(column).map(|bounds| Outcomes {
            can_pass: bounds.nulls != Some(0),
            can_fail: !bounds.is_all_null(),
        }),
        Predicate::Not { predicate } => Some(of_part(predicate).negated()),
        Predicate::And { predicates } => Some(Outcomes::all(predicates.iter().map(of_part))),
        Predicate::Or { predicates } => Some(Outcomes::any(predicates.iter().map(of_part))),
        _ => None,
    };
    known.unwrap_or(Outcomes::ANY)
}

/// Whether `fits` accepts every column that the predicate reads, with the values it is given.
pub fn reads_only(predicate: &Predicate, fits: &dyn Fn(&str, &[Value]) -> bool) -> bool {
    match predicate {
        Predicate::Compare { column, value, .. } => fits(column, std::slice::from_ref(value)),
        Predicate::In { column, values } => fits(column, values),
        Predicate::IsNull { column } => fits(column, &[]),
        Predicate::Not { predicate } => reads_only(predicate, fits),
        Predicate::And { predicates } | Predicate::Or { predicates } => {
            predicates.iter().all(|part| reads_only(part, fits))
        }
        _ => false,
    }
}
