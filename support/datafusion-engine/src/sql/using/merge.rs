//! Rewrites one `SELECT` whose tables' columns are known: its joins, its `*`, and its bare keys.

use std::vec::IntoIter;

use datafusion::common::Column;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, ExcludeSelectItem, Expr, Ident, JoinConstraint, OrderBy, OrderByKind, Select,
    SelectItem, TableFactor, TableWithJoins, Value, VisitMut, WildcardAdditionalOptions,
};
use mortise_spi::{Error, Result, sqlstate};

use super::{Sides, joins_have_using, parts};
use crate::errors::{located, not_found};
use crate::sql::selects::each_own_expression;
use crate::sql::syntax::{binary, call, chain};

/// A column that `*` and a bare name can see.
struct Visible {
    name: String,
    value: Expr,
    is_merged: bool,
}

pub(super) fn rewrite(
    select: &mut Select,
    order: &mut Option<OrderBy>,
    tables: Vec<Vec<Column>>,
) -> Result<()> {
    let (mut from, mut tables) = (std::mem::take(&mut select.from), tables.into_iter());
    let mut columns = Vec::new();
    for joins in &mut from {
        columns.extend(rewrite_joins(joins, &mut tables)?);
    }
    let mut items = Vec::new();
    for item in std::mem::take(&mut select.projection) {
        match item {
            SelectItem::Wildcard(options) => items.extend(expand(options, &columns)?),
            SelectItem::UnnamedExpr(expr) => items.push(match merged(&expr, &columns) {
                Some(key) => selected(key),
                None => SelectItem::UnnamedExpr(expr),
            }),
            other => items.push(other),
        }
    }
    // In ORDER BY, the name of a result column means that column.
    if let Some(OrderByKind::Expressions(keys)) = order.as_mut().map(|order| &mut order.kind) {
        let is_result = |key: &Expr| match key {
            Expr::Identifier(name) => items.iter().any(|item| name_of(item) == Some(&name.value)),
            _ => false,
        };
        let others = keys.iter_mut().filter(|key| !is_result(&key.expr));
        others.for_each(|key| replace_keys(key, &columns));
    }
    select.projection = items;
    replace_keys(select, &columns);
    select.from = from;
    Ok(())
}

fn rewrite_joins(
    from: &mut TableWithJoins,
    tables: &mut IntoIter<Vec<Column>>,
) -> Result<Vec<Visible>> {
    let mut left = columns_of(&mut from.relation, tables)?;
    for join in &mut from.joins {
        let mut right = columns_of(&mut join.relation, tables)?;
        let Some((sides, constraint)) = parts(&mut join.join_operator) else {
            left.extend(right);
            continue;
        };
        if let Some(keys) = keys_of(constraint, &left, &right)? {
            let mut tests = Vec::new();
            for key in &keys {
                let (own, other) = (position(key, &left, "left")?, position(key, &right, "right")?);
                let (own, other) = (&mut left[own], &mut right[other]);
                let pair = vec![own.value.clone(), other.value.clone()];
                tests.push(binary(pair[0].clone(), &BinaryOperator::Eq, pair[1].clone()));
                own.is_merged = true;
                match sides {
                    Sides::KeyOfRight => own.value = other.value.clone(),
                    Sides::KeyOfEither => own.value = call("coalesce", pair),
                    _ => {}
                }
            }
            if !matches!(sides, Sides::OnlyRight) {
                right.retain(|column| keys.iter().all(|key| key.value != column.name));
            }
            let always = || Expr::value(Value::Boolean(true));
            *constraint =
                JoinConstraint::On(chain(tests, &BinaryOperator::And).unwrap_or_else(always));
        } else {
            let width = left.len();
            left.append(&mut right);
            replace_keys(constraint, &left);
            right = left.split_off(width);
        }
        match sides {
            Sides::OnlyLeft => {}
            Sides::OnlyRight => left = right,
            _ => left.extend(right),
        }
    }
    Ok(left)
}

fn columns_of(table: &mut TableFactor, tables: &mut IntoIter<Vec<Column>>) -> Result<Vec<Visible>> {
    if let TableFactor::NestedJoin { table_with_joins, alias } = table {
        if alias.is_none() {
            return rewrite_joins(table_with_joins, tables);
        }
        if joins_have_using(table_with_joins) {
            let what = "an alias for a join with USING or NATURAL";
            return Err(Error::unsupported(what).context("write the join as a subquery"));
        }
    }
    let visible = |column: Column| {
        let parts = column.relation.iter().flat_map(|table| table.to_vec());
        let mut parts: Vec<_> = parts.chain([column.name.clone()]).map(quoted).collect();
        let value = match parts.len() {
            1 => Expr::Identifier(parts.remove(0)),
            _ => Expr::CompoundIdentifier(parts),
        };
        Visible { name: column.name, value, is_merged: false }
    };
    Ok(tables.next().into_iter().flatten().map(visible).collect())
}

fn quoted(name: String) -> Ident {
    Ident::with_quote('"', name)
}

/// The names of the keys that a join merges, or `None` for a join with `ON`.
fn keys_of(on: &JoinConstraint, left: &[Visible], right: &[Visible]) -> Result<Option<Vec<Ident>>> {
    Ok(Some(match on {
        JoinConstraint::Using(names) => {
            let plain = names.iter().map(|name| match &name.0[..] {
                [only] => only.as_ident().cloned(),
                _ => None,
            });
            let plain = plain.collect::<Option<_>>();
            plain.ok_or_else(|| Error::invalid_input("USING takes names without a table"))?
        }
        JoinConstraint::Natural => {
            let shared = left.iter().filter(|own| right.iter().any(|other| other.name == own.name));
            shared.map(|column| quoted(column.name.clone())).collect()
        }
        _ => return Ok(None),
    }))
}

fn position(key: &Ident, columns: &[Visible], side: &str) -> Result<usize> {
    let mut found = (0..columns.len()).filter(|at| columns[*at].name == key.value);
    let has = |count| format!("the {side} side of the join has {count} column '{}'", key.value);
    let error = match (found.next(), found.next()) {
        (Some(only), None) => return Ok(only),
        (None, _) => not_found(sqlstate::COLUMN_NOT_FOUND, has("no")),
        _ => Error::invalid_input(has("more than one")).with_sqlstate(sqlstate::AMBIGUOUS_NAME),
    };
    Err(located(error, key.span.start))
}

/// The merged key that `expr` names, unless another column has that name too.
fn merged<'a>(expr: &Expr, columns: &'a [Visible]) -> Option<&'a Visible> {
    let Expr::Identifier(name) = expr else {
        return None;
    };
    let mut named = columns.iter().filter(|column| column.name == name.value);
    named.next().filter(|column| column.is_merged && named.next().is_none())
}

fn replace_keys(tree: &mut impl VisitMut, columns: &[Visible]) {
    each_own_expression(tree, |expr, parameters| {
        if let Some(key) = merged(expr, columns).filter(|key| !parameters.contains(&key.name)) {
            *expr = key.value.clone();
        }
    });
}

fn selected(column: &Visible) -> SelectItem {
    match column.value.clone() {
        expr @ Expr::Function(_) => {
            SelectItem::ExprWithAlias { expr, alias: quoted(column.name.clone()) }
        }
        expr => SelectItem::UnnamedExpr(expr),
    }
}

fn name_of(item: &SelectItem) -> Option<&String> {
    match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(&alias.value),
        SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) => Some(&parts.last()?.value),
        _ => None,
    }
}

fn expand(options: WildcardAdditionalOptions, columns: &[Visible]) -> Result<Vec<SelectItem>> {
    if options.opt_ilike.is_some() || options.opt_rename.is_some() || options.opt_alias.is_some() {
        return Err(Error::unsupported(format!("*{options}")));
    }
    let excluded = match options.opt_exclude {
        Some(ExcludeSelectItem::Single(name)) => vec![name],
        Some(ExcludeSelectItem::Multiple(names)) => names,
        None => Vec::new(),
    };
    let mut left_out = keys_of(&JoinConstraint::Using(excluded), &[], &[])
        .map_err(|_| Error::unsupported("EXCLUDE of a table's column after USING or NATURAL"))?
        .unwrap_or_default();
    if let Some(except) = options.opt_except {
        left_out.extend([except.first_element].into_iter().chain(except.additional_elements));
    }
    let replaced = options.opt_replace.map(|replace| replace.items).unwrap_or_default();
    for name in left_out.iter().chain(replaced.iter().map(|item| &item.column_name)) {
        if columns.iter().all(|column| column.name != name.value) {
            let message = format!("* has no column '{}'", name.value);
            return Err(located(not_found(sqlstate::COLUMN_NOT_FOUND, message), name.span.start));
        }
    }
    let kept = columns.iter().filter(|column| left_out.iter().all(|it| it.value != column.name));
    let item =
        |column: &Visible| match replaced.iter().find(|it| it.column_name.value == column.name) {
            Some(it) => {
                SelectItem::ExprWithAlias { expr: it.expr.clone(), alias: it.column_name.clone() }
            }
            None => selected(column),
        };
    Ok(kept.map(item).collect())
}
