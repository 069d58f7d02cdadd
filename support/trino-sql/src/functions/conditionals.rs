//! `CASE` and its relatives, which compute only the arguments that they need.

use mortise_spi::Result;

use super::casts::cast;
use crate::errors::is_about_a_value;
use crate::evaluation::Call;
use crate::registry::{Function, lazy, nullable};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    lazy("$case(any...) -> any", |call| choose(call, 0, &true.into())),
    lazy("$switch(any...) -> any", |call| choose(call, 1, &call.evaluate(0)?)),
    lazy("if(boolean, T) -> T", |call| choose(call, 0, &true.into())),
    lazy("if(boolean, T, T) -> T", |call| choose(call, 0, &true.into())),
    lazy("coalesce(T, T...) -> T", |call| {
        let mut values = (0..call.count()).map(|position| call.evaluate(position));
        values.find(|value| !matches!(value, Ok(Value::Null))).unwrap_or(Ok(Value::Null))
    }),
    // The analysis converts only the second argument to the common type.
    nullable("nullif(T, T) -> T", |call, v| {
        let compared = cast(call, &v[0], call.type_of(0), call.type_of(1))?;
        Ok(if compared.equals(&v[1]) == Some(true) { Value::Null } else { v[0].clone() })
    }),
    // The value as it is, for a node whose type expects another zone.
    lazy("$same(any) -> any", |call| call.evaluate(0)),
    lazy("try(T) -> T", |call| or_null(call.evaluate(0))),
];

/// From the argument `first` on come pairs of a test and a result, and then perhaps a default.
fn choose(call: &Call<'_>, first: usize, wanted: &Value) -> Result<Value> {
    for test in (first..call.count()).step_by(2) {
        if test + 1 == call.count() {
            return call.evaluate(test);
        }
        if call.evaluate(test)?.equals(wanted) == Some(true) {
            return call.evaluate(test + 1);
        }
    }
    Ok(Value::Null)
}

pub(super) fn or_null(outcome: Result<Value>) -> Result<Value> {
    outcome.or_else(|error| if is_about_a_value(&error) { Ok(Value::Null) } else { Err(error) })
}
