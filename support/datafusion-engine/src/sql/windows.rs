//! Writes out the windows that a `WINDOW` clause names.
//!
//! DataFusion ignores the name in `OVER (w ORDER BY x)`, and lets an outer query's window replace
//! a subquery's own.

use std::collections::HashMap;

use datafusion::sql::sqlparser::ast::{
    Expr, Ident, NamedWindowDefinition, NamedWindowExpr, OrderBy, Select, WindowSpec, WindowType,
};
use mortise_spi::{Error, Result};

use super::selects::each_own_expression;
use crate::errors::{located, too_complex};

/// The size of a window's text, summed over its uses. Each use copies it.
const MAX_COPIED_BYTES: usize = 4 << 20;

#[derive(Default)]
struct Windows {
    by_name: HashMap<String, WindowSpec>,
    copied_bytes: usize,
}

pub(super) fn expand(select: &mut Select, order: &mut Option<OrderBy>) -> Result<()> {
    let mut windows = Windows::default();
    for NamedWindowDefinition(name, window) in std::mem::take(&mut select.named_window) {
        let window = match window {
            NamedWindowExpr::NamedWindow(other) => windows.get(&other)?,
            NamedWindowExpr::WindowSpec(window) => windows.complete(window)?,
        };
        if windows.by_name.insert(name.value.clone(), window).is_some() {
            return Err(invalid(&name, "is defined twice"));
        }
    }
    let mut outcome = Ok(());
    let mut expand_call = |expr: &mut Expr, _: &[String]| {
        if let (Expr::Function(call), Ok(())) = (expr, &outcome) {
            let window = match call.over.take() {
                Some(WindowType::NamedWindow(name)) => windows.get(&name),
                Some(WindowType::WindowSpec(window)) => windows.complete(window),
                None => return,
            };
            outcome = window.map(|window| call.over = Some(WindowType::WindowSpec(window)));
        }
    };
    each_own_expression(select, &mut expand_call);
    each_own_expression(order, &mut expand_call);
    outcome
}

impl Windows {
    fn get(&mut self, name: &Ident) -> Result<WindowSpec> {
        let window =
            self.by_name.get(&name.value).ok_or_else(|| invalid(name, "is not defined"))?;
        self.copied_bytes += window.to_string().len();
        if self.copied_bytes > MAX_COPIED_BYTES {
            return Err(too_complex("the statement uses large named windows too many times"));
        }
        Ok(window.clone())
    }

    /// Adds the parts of the window that `own` names.
    fn complete(&mut self, own: WindowSpec) -> Result<WindowSpec> {
        let Some(name) = &own.window_name else {
            return Ok(own);
        };
        let mut window = self.get(name)?;
        if !own.partition_by.is_empty()
            || (!own.order_by.is_empty() && !window.order_by.is_empty())
            || window.window_frame.is_some()
        {
            return Err(invalid(name, "can only be given an ORDER BY or a frame that it lacks"));
        }
        window.order_by.extend(own.order_by);
        Ok(WindowSpec { window_frame: own.window_frame, ..window })
    }
}

fn invalid(name: &Ident, problem: &str) -> Error {
    located(Error::invalid_input(format!("window '{}' {problem}", name.value)), name.span.start)
}
