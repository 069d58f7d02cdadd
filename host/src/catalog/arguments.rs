//! Checks the properties and arguments that a statement gives to a connector.

use std::collections::BTreeSet;

use mortise_spi::{
    Error, ErrorKind, ProcedureCall, ProcedureSpec, Properties, PropertySpec, QualifiedName,
    Result, sqlstate,
};

use crate::base::text::listed;
use crate::config::with_defaults;

/// Checks `given` against `specs`, and returns it with the defaults. `what` says whose they are.
pub(crate) fn check_properties(
    what: &str,
    specs: &[&PropertySpec],
    given: &Properties,
) -> Result<Properties> {
    let mut problems = Vec::new();
    let mut checked = Properties::new();
    for (name, value) in given.iter() {
        match specs
            .iter()
            .find(|spec| spec.name.eq_ignore_ascii_case(name))
            .map(|spec| (spec, spec.check(value)))
        {
            Some((spec, Ok(value))) => checked.set(&spec.name, value),
            Some((_, Err(error))) => problems.push(error.message().to_owned()),
            None => problems.push(format!(
                "there is no '{name}' among: {}",
                listed(specs.iter().filter(|s| !s.hidden).map(|s| &s.name))
            )),
        }
    }
    let is_given =
        |spec: &PropertySpec| given.iter().any(|(name, _)| name.eq_ignore_ascii_case(&spec.name));
    let missing =
        specs.iter().filter(|spec| spec.required && spec.default.is_none() && !is_given(spec));
    problems.extend(missing.map(|spec| format!("{} must be given", spec.name)));
    if !problems.is_empty() {
        return Err(Error::invalid_input(format!("{what}: {}", problems.join("; "))));
    }
    Ok(with_defaults(specs.iter().copied(), &checked))
}

/// Finds the procedure or table function `name` in `declared`, and checks a call of it. Each argument
/// has a name or none, and a value or NULL.
pub(crate) fn check_call(
    what: &str,
    declared: &[ProcedureSpec],
    name: &QualifiedName,
    arguments: Vec<(Option<String>, Option<String>)>,
) -> Result<ProcedureCall> {
    let wanted = (&name.name.schema, &name.name.table);
    let callee = declared.iter().find(|it| (&it.schema, &it.name) == wanted).ok_or_else(|| {
        let known = listed(declared.iter().map(|it| format!("{}.{}", it.schema, it.name)));
        Error::new(
            ErrorKind::NotFound,
            format!("there is no {what} {name}; the catalog has: {known}"),
        )
        .with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
    })?;
    let too_many =
        || Error::invalid_input(format!("{name} takes {} arguments", callee.arguments.len()));
    let (mut given, mut named) = (Properties::new(), BTreeSet::new());
    for (position, (name, value)) in arguments.into_iter().enumerate() {
        let name = name.or_else(|| callee.arguments.get(position).map(|spec| spec.name.clone()));
        let name = name.ok_or_else(too_many)?;
        if !named.insert(name.to_lowercase()) {
            return Err(Error::invalid_input(format!("the argument {name} is given twice")));
        }
        value.into_iter().for_each(|value| given.set(&name, value));
    }
    let specs: Vec<_> = callee.arguments.iter().collect();
    let arguments = check_properties(&format!("arguments of {name}"), &specs, &given)?;
    Ok(ProcedureCall::new(&callee.schema, &callee.name, arguments))
}

/// An engine passes an argument without a name under its position, as `1`, `2` and so on, and leaves
/// out one that is NULL.
pub(super) fn from_engine(given: &Properties) -> Vec<(Option<String>, Option<String>)> {
    const MAX_POSITION: usize = 1000;
    let position = |name: &str| name.parse::<usize>().ok().filter(|at| *at <= MAX_POSITION);
    let count = given.iter().filter_map(|(name, _)| position(name)).max().unwrap_or(0);
    let unnamed = (1..=count).map(|at| (None, given.get(&at.to_string()).map(str::to_owned)));
    let named = given.iter().filter(|(name, _)| position(name).is_none());
    unnamed
        .chain(named.map(|(name, value)| (Some(name.to_owned()), Some(value.to_owned()))))
        .collect()
}
