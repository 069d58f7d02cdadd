//! `SHOW FUNCTIONS`: the dialect's own, and those of plugins.

use std::collections::BTreeSet;

use mortise_spi::{FunctionKind, Result, SignatureType};
use mortise_trino_sql::syntax::Expr;
use mortise_trino_sql::{Node, Role, Type, Value, listed, role_of};

use super::planner::{Context, Planner, Relation, then};

const COLUMNS: [&str; 6] =
    ["Function", "Return Type", "Argument Types", "Function Type", "Deterministic", "Description"];

type Row = (String, String, String, String, bool, String);

impl Planner<'_> {
    pub(super) fn functions(&mut self, condition: Option<&Expr>) -> Result<Relation> {
        let mut rows: BTreeSet<Row> = self.plugin_functions()?.into_iter().collect();
        for function in listed() {
            let kind = match function.role {
                Role::Scalar => FunctionKind::Scalar,
                Role::Aggregate => FunctionKind::Aggregate,
                Role::Window => FunctionKind::Window,
            };
            let about = format!("One of Trino's {} functions.", function.family);
            rows.insert((
                function.name.into(),
                function.result,
                function.parameters,
                kind.to_string(),
                function.is_deterministic,
                about,
            ));
        }
        let row = |(name, result, parameters, kind, is_deterministic, about): Row| {
            Value::list([
                name.into(),
                result.into(),
                parameters.into(),
                kind.into(),
                is_deterministic.into(),
                about.into(),
            ])
        };
        let type_of = |name| if name == "Deterministic" { Type::Boolean } else { Type::TEXT };
        let of = Type::Row(COLUMNS.map(|name| (Some(name.to_owned()), type_of(name))).into());
        let all = Node::constant(of.array(), Value::list(rows.into_iter().map(row)));
        let mut rows = self.unnest_nodes(Relation::one_row()?.plan, vec![all], true, false)?;
        if let Some(condition) = condition {
            let condition = self.clause(&Context::default(), &rows.columns).condition(condition)?;
            rows.plan = self.filter(rows.plan, &condition)?;
        }
        let number = rows.columns.split_off(COLUMNS.len());
        let key = self.lower(&number[0].node, rows.plan.schema())?.sort(true, false);
        Ok(Relation { plan: then(rows.plan, |plan| plan.sort([key]))?, columns: rows.columns })
    }

    fn plugin_functions(&self) -> Result<Vec<Row>> {
        let type_of = |declared: &SignatureType| match declared {
            SignatureType::Exact(field) => Type::of(field).map(|of| of.to_string()),
            _ => None,
        };
        let mut rows = Vec::new();
        for namespace in &self.scope.offer()?.namespaces {
            for function in &namespace.functions {
                let name = match namespace.is_default && role_of(&function.name).is_none() {
                    true => function.name.clone(),
                    false => format!("{}.{}", namespace.name, function.name),
                };
                rows.extend(function.signatures.iter().filter_map(|signature| {
                    let parameters = signature
                        .arguments
                        .iter()
                        .map(type_of)
                        .collect::<Option<Vec<_>>>()?
                        .join(", ");
                    let parameters = parameters + if signature.variadic { "..." } else { "" };
                    let (kind, about) = (function.kind.to_string(), function.description.clone());
                    Some((
                        name.clone(),
                        type_of(&signature.returns)?,
                        parameters,
                        kind,
                        function.deterministic,
                        about,
                    ))
                }));
            }
        }
        Ok(rows)
    }
}
