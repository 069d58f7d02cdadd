//! The names of result columns.
//!
//! DataFusion names a column after its expression and refuses two of one name. So expressions and
//! repeats get unique aliases for planning, and their real names afterwards.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast::{
    Distinct, Expr, Ident, OrderByKind, Query, Select, SelectItem, SetExpr, Statement, Value,
    VisitMut, VisitorMut,
};

use super::parse::{Change, NewTable, NewView, Parsed};
use super::tokens::{Spellings, Tokens};

pub(super) struct Names<'a> {
    tokens: &'a Tokens,
    spellings: &'a Spellings,
    /// What to call the column that has this name in the plan; `None` for `_colN`.
    labels: HashMap<String, Option<String>>,
    /// Whether the result becomes a table, whose unquoted names are in lower case.
    is_stored: bool,
    aliases: usize,
}

impl<'a> Names<'a> {
    pub(super) fn new(tokens: &'a Tokens, spellings: &'a Spellings) -> Self {
        Self { tokens, spellings, labels: HashMap::new(), is_stored: false, aliases: 0 }
    }

    pub(super) fn assign(&mut self, parsed: &mut Parsed) {
        match parsed {
            Parsed::Rows(statement) => {
                if let Statement::Query(query) = &mut **statement {
                    self.name_result(query);
                }
            }
            Parsed::Change(
                Change::CreateTable(NewTable { rows: Some(query), .. })
                | Change::CreateView(NewView { rows: query, .. }),
            ) => {
                self.is_stored = true;
                self.name_result(query);
            }
            _ => {}
        }
        let ControlFlow::Continue(()) = parsed.visit(self);
    }

    pub(super) fn of_result(&self, rows: &LogicalPlan) -> Vec<String> {
        let fields = rows.schema().fields().iter().enumerate();
        let label = |(position, name): (usize, &String)| match self.labels.get(name) {
            Some(Some(label)) => label.clone(),
            Some(None) => format!("_col{position}"),
            None => name.clone(),
        };
        fields.map(|(position, field)| label((position, field.name()))).collect()
    }

    pub(super) fn tokens(&self) -> &Tokens {
        self.tokens
    }

    /// Names the result as that of `CREATE TABLE AS` is named.
    pub(super) fn stored_result(self) -> Self {
        Self { is_stored: true, ..self }
    }

    /// The name of a column to create.
    pub(super) fn stored(&self, name: &Ident) -> String {
        let written = self.tokens.written(name);
        if name.quote_style.is_some() { written.to_owned() } else { written.to_lowercase() }
    }

    fn label(&self, alias: &Ident) -> String {
        if self.is_stored { self.stored(alias) } else { self.tokens.written(alias).to_owned() }
    }

    fn name_result(&mut self, query: &mut Query) {
        let is_unsorted_select =
            query.order_by.is_none() && matches!(*query.body, SetExpr::Select(_));
        let mut first = &mut *query.body;
        let select = loop {
            first = match first {
                SetExpr::Select(select) => break select,
                SetExpr::Query(inner) => &mut inner.body,
                SetExpr::SetOperation { left, .. } => left,
                SetExpr::Values(values) => {
                    let width = values.rows.first().map_or(0, |row| row.content.len());
                    self.labels.extend((1..=width).map(|number| (format!("column{number}"), None)));
                    return;
                }
                _ => return,
            };
        };
        let has_wildcard = select.projection.iter().any(is_wildcard);
        for item in &mut select.projection {
            let SelectItem::ExprWithAlias { alias, .. } = item else {
                continue;
            };
            let label = self.label(alias);
            if has_wildcard && is_unsorted_select && self.spellings.is_column(&alias.value) {
                self.rename(item, Some(label));
            } else {
                self.labels.entry(alias.value.clone()).or_insert(Some(label));
            }
        }
    }

    fn rename(&mut self, item: &mut SelectItem, label: Option<String>) {
        let (SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) = item else {
            return;
        };
        self.aliases += 1;
        let alias = Ident::new(format!("expr#{}", self.aliases));
        self.labels.insert(alias.value.clone(), label);
        let expr = std::mem::replace(expr, Expr::value(Value::Null));
        *item = SelectItem::ExprWithAlias { expr, alias };
    }
}

fn is_wildcard(item: &SelectItem) -> bool {
    matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..))
}

/// The qualifier and the name of a column that is selected as it is.
fn column(expr: &Expr) -> Option<(Option<&Ident>, &Ident)> {
    match expr {
        Expr::Identifier(name) => Some((None, name)),
        Expr::CompoundIdentifier(parts) => Some((parts.iter().nth_back(1), parts.last()?)),
        Expr::Nested(inner) => column(inner),
        _ => None,
    }
}

impl VisitorMut for Names<'_> {
    type Break = Infallible;

    /// DataFusion cannot sort a `SELECT DISTINCT` by an expression that has an alias, so that
    /// becomes its position.
    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        if let SetExpr::Select(select) = &*query.body
            && select.distinct == Some(Distinct::Distinct)
            && let Some(OrderByKind::Expressions(keys)) =
                query.order_by.as_mut().map(|by| &mut by.kind)
        {
            let is_computed = |key: &Expr| column(key).is_none() && !matches!(key, Expr::Value(_));
            for key in keys.iter_mut().map(|key| &mut key.expr).filter(|key| is_computed(key)) {
                let mut items = select.projection.iter().take_while(|item| !is_wildcard(item));
                let position = items.position(|item| {
                matches!(item, SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } if expr == key)
            });
                if let Some(position) = position {
                    *key = Expr::value(Value::Number((position + 1).to_string(), false));
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        // A wildcard selects every name that it covers, whichever they turn out to be.
        let mut wildcards = Vec::new();
        for item in &select.projection {
            match item {
                SelectItem::Wildcard(options) if options.to_string().is_empty() => {
                    wildcards.push(None)
                }
                SelectItem::QualifiedWildcard(table, options) if options.to_string().is_empty() => {
                    let table = table.to_string();
                    wildcards.push(
                        table.rsplit('.').nth(1).map(|t| t.trim_matches(['"', '`']).to_owned()),
                    );
                }
                _ => {}
            }
        }
        let mut taken: HashMap<String, Vec<Option<String>>> = HashMap::new();
        for item in &mut select.projection {
            let (table, name, label) = match &*item {
                SelectItem::ExprWithAlias { alias, .. } => (None, alias, Some(self.label(alias))),
                SelectItem::UnnamedExpr(expr) => match column(expr) {
                    Some((table, name)) => (table.map(|table| table.value.clone()), name, None),
                    None => {
                        self.rename(item, None);
                        continue;
                    }
                },
                _ => continue,
            };
            let overlaps =
                |other: &Option<String>| other.is_none() || table.is_none() || *other == table;
            let in_wildcard = label.is_none()
                && wildcards.iter().any(|covered| covered.is_none() || *covered == table);
            let earlier = taken.entry(name.value.clone()).or_default();
            if in_wildcard || earlier.iter().any(overlaps) {
                let label = label.unwrap_or_else(|| name.value.clone());
                self.rename(item, Some(label));
            } else {
                earlier.push(table);
            }
        }
        ControlFlow::Continue(())
    }
}
