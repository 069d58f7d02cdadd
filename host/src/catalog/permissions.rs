//! Asks the access control. Every way to a connector leads through [`Catalog`], which asks first.

use std::sync::Arc;

use mortise_spi::{Access, Context, Error, ErrorKind, Operation, Result, TableName, WriteRequest};

use super::Catalog;
use super::information_schema::INFORMATION_SCHEMA;
use crate::plugin::OpenComponent;

/// The host's access control. Without one, everything is allowed.
#[derive(Clone)]
pub(crate) struct Permissions(Option<Arc<OpenComponent>>);

impl Permissions {
    pub(crate) fn new(control: Option<OpenComponent>) -> Self {
        Self(control.map(Arc::new))
    }

    pub(crate) fn are_checked(&self) -> bool {
        self.0.is_some()
    }

    /// Keeps the items whose access is allowed.
    pub(crate) fn filter<T>(
        &self,
        ctx: &Context,
        mut items: Vec<T>,
        access_to: impl Fn(&T) -> Access,
    ) -> Result<Vec<T>> {
        let Some(control) = &self.0 else {
            return Ok(items);
        };
        let accesses: Vec<Access> = items.iter().map(access_to).collect();
        let answers = control.remote.decide(&control.context_for(ctx, ""), &accesses);
        let mut answers = accesses.iter().zip(answers.map_err(as_denial)?);
        // Its rows are filtered, so whoever sees a catalog may read its information_schema.
        let is_open_to_all = |access: &Access| {
            access.schema.as_deref() == Some(INFORMATION_SCHEMA)
                && matches!(access.operation, Operation::List | Operation::Select)
        };
        items.retain(|_| answers.next().is_some_and(|(access, yes)| yes || is_open_to_all(access)));
        Ok(items)
    }

    /// Fails unless `access` is allowed, and the user may see all that leads to it.
    pub(crate) fn require(&self, ctx: &Context, access: &Access) -> Result<()> {
        if !self.allow(ctx, access)? {
            let message = format!("Access Denied: user '{}' may not {access}", ctx.session().user);
            return Err(Error::new(ErrorKind::PermissionDenied, message));
        }
        Ok(())
    }

    pub(crate) fn allow(&self, ctx: &Context, access: &Access) -> Result<bool> {
        if !self.are_checked() {
            return Ok(true);
        }
        let catalog = Access::new(Operation::List, &access.catalog);
        let mut needed = vec![catalog.clone(), access.clone()];
        if let Some(schema) = &access.schema {
            needed.push(catalog.clone().with_schema(schema));
            let is_call =
                matches!(access.operation, Operation::CallProcedure | Operation::CallTableFunction);
            let table = access.name.as_ref().filter(|_| !is_call);
            needed.extend(table.map(|table| catalog.with_name(schema, table)));
        }
        Ok(needed.len() == self.filter(ctx, needed, Access::clone)?.len())
    }
}

/// Whatever its kind, the error must not pass for a missing table, which `IF EXISTS` would ignore.
fn as_denial(error: Error) -> Error {
    if error.kind() == ErrorKind::Cancelled {
        return error;
    }
    let message = format!("Access Denied, because the access control failed: {}", error.message());
    Error::new(ErrorKind::PermissionDenied, message).with_plugin(error.plugin().unwrap_or_default())
}

impl Catalog {
    pub(super) fn access(&self, operation: Operation) -> Access {
        Access::new(operation, self.name())
    }

    pub(crate) fn permit_in_schema(
        &self,
        ctx: &Context,
        operation: Operation,
        schema: &str,
    ) -> Result<()> {
        self.permissions.require(ctx, &self.access(operation).with_schema(schema))
    }

    /// For a table, view, procedure or table function.
    pub(crate) fn permit(
        &self,
        ctx: &Context,
        operation: Operation,
        name: &TableName,
    ) -> Result<()> {
        self.permissions.require(ctx, &self.access(operation).with_name(&name.schema, &name.table))
    }

    pub(crate) fn permit_write(&self, ctx: &Context, request: &WriteRequest) -> Result<()> {
        let operations: &[Operation] = match (&request.create, request.replace) {
            (None, _) => &[Operation::Insert],
            (Some(_), false) => &[Operation::Create],
            (Some(_), true) => &[Operation::Create, Operation::Drop],
        };
        operations.iter().try_for_each(|operation| self.permit(ctx, *operation, &request.table))
    }

    pub(super) fn is_permitted(
        &self,
        ctx: &Context,
        operation: Operation,
        name: &TableName,
    ) -> Result<bool> {
        self.permissions.allow(ctx, &self.access(operation).with_name(&name.schema, &name.table))
    }

    pub(super) fn visible_tables(
        &self,
        ctx: &Context,
        schema: &str,
        tables: Vec<String>,
    ) -> Result<Vec<String>> {
        self.permissions
            .filter(ctx, tables, |table| self.access(Operation::List).with_name(schema, table))
    }
}
