//! Finds a catalog's schemas, tables and table functions by name.

use mortise_spi::{
    Capability, Context, Error, ErrorKind, MetadataConnector, Operation, PayloadRole,
    ProcedureCall, Properties, QualifiedName, Result, ScanRequest, Table, TableKind, TableName,
    sqlstate,
};

use super::Catalog;
use super::arguments::{check_call, from_engine};
use super::information_schema::{self, INFORMATION_SCHEMA};
use crate::base::text::{listed, suggestion};

impl Catalog {
    /// Looks up a schema, and returns its name as the connector spells it. One that the user may
    /// not see is not found.
    pub fn find_schema(&self, ctx: &Context, schema: &str) -> Result<Option<String>> {
        if !self.permissions.allow(ctx, &self.access(Operation::List).with_schema(schema))? {
            return Ok(None);
        }
        if let Some(listed) = pick(schema, self.list_schemas(ctx)?) {
            return Ok(Some(listed));
        }
        // A connector may have more schemas than it lists.
        match self.with_metadata(ctx, |half, ctx| half.list_tables(ctx, schema)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            listing => Ok((!listing?.is_empty()).then(|| schema.to_owned())),
        }
    }

    /// Looks up a table, and returns its name as the connector spells it, and its description.
    pub fn find_table(
        &self,
        ctx: &Context,
        name: &TableName,
    ) -> Result<Option<(TableName, Table)>> {
        // Before the lookup, so that the answer does not tell whether a hidden table exists.
        self.permit(ctx, Operation::List, name)?;
        if name.schema.eq_ignore_ascii_case(INFORMATION_SCHEMA) {
            return Ok(information_schema::table(name));
        }
        self.scope.table(self.name(), name, || self.look_up_table(ctx, name))
    }

    fn look_up_table(&self, ctx: &Context, name: &TableName) -> Result<Option<(TableName, Table)>> {
        let look_up = |name: TableName| {
            let table = self.with_metadata(ctx, |half, ctx| half.table(ctx, &name))?;
            Ok(table.map(|table| (name, table)))
        };
        if let Some(exact) = look_up(name.clone())? {
            return Ok(Some(exact));
        }
        let Some(schema) = self.find_schema(ctx, &name.schema)? else {
            return Ok(None);
        };
        let tables = self.with_metadata(ctx, |half, ctx| half.list_tables(ctx, &schema))?;
        let respelled = pick(&name.table, tables).map(|table| TableName::new(schema, table));
        respelled.filter(|respelled| respelled != name).map_or(Ok(None), look_up)
    }

    /// Looks up a table like [`find_table`](Self::find_table), but fails if there is none. The
    /// error says which part of the name is wrong.
    pub fn require_table(&self, ctx: &Context, name: &TableName) -> Result<(TableName, Table)> {
        if let Some(found) = self.find_table(ctx, name)? {
            return Ok(found);
        }
        let tables = self.list_tables(ctx, &name.schema)?;
        let near = suggestion(&name.table, tables.iter().map(String::as_str));
        let why = self.reason_for_absence(ctx, name).unwrap_or_default();
        let message = format!("table '{}.{name}' does not exist{why}{near}", self.name());
        Err(Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::TABLE_NOT_FOUND))
    }

    /// What the connector adds to the standard error when it is asked to scan a missing table.
    fn reason_for_absence(&self, ctx: &Context, name: &TableName) -> Option<String> {
        let mut request = ScanRequest::new(name.clone(), Vec::new());
        request.handle_version = self.agreement(PayloadRole::TableHandle)?.version.clone();
        let error = self.with_metadata(ctx, |half, ctx| half.plan_scan(ctx, &request)).err()?;
        let standard = Error::table_not_found(name);
        let reason = match error.message().strip_prefix(standard.message()) {
            Some(rest) => rest.to_owned(),
            None => format!(": {}", error.message()),
        };
        (error.sqlstate() == standard.sqlstate()).then_some(reason)
    }

    pub(crate) fn require_schema(&self, ctx: &Context, schema: &str) -> Result<String> {
        self.permit_in_schema(ctx, Operation::List, schema)?;
        self.find_schema(ctx, schema)?
            .ok_or_else(|| Error::schema_not_found(&format!("{}.{schema}", self.name())))
    }

    /// Describes the table or call that a scan reads, and spells it as the connector does.
    pub(super) fn source_of(&self, ctx: &Context, scan: &mut ScanRequest) -> Result<Table> {
        if let Some(arguments) = &mut scan.arguments {
            let (call, table) = self.describe_call(ctx, &scan.table, arguments)?;
            *arguments = call.arguments;
            return Ok(table);
        }
        let (name, table) = self.require_table(ctx, &scan.table)?;
        self.permit(ctx, Operation::Select, &name)?;
        if table.view.is_some() {
            let message = format!(
                "'{}.{name}' is a view, which cannot be scanned: query it through an engine that has views",
                self.name()
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        scan.table = name;
        Ok(table)
    }

    /// Checks a call of a table function, and describes its result.
    pub(super) fn describe_call(
        &self,
        ctx: &Context,
        name: &TableName,
        arguments: &Properties,
    ) -> Result<(ProcedureCall, Table)> {
        self.permit(ctx, Operation::CallTableFunction, name)?;
        let half = self.metadata_half()?;
        let full_name = QualifiedName::new(self.name(), &name.schema, &name.table);
        let declared = &half.descriptor.table_functions;
        let call = check_call("table function", declared, &full_name, from_engine(arguments))?;
        if !half.can(Capability::TABLE_FUNCTIONS) {
            let switches = half
                .descriptor
                .capabilities
                .iter()
                .filter(|it| it.name == Capability::TABLE_FUNCTIONS);
            let switches = listed(switches.flat_map(|capability| &capability.enabled_by));
            let message = format!(
                "{full_name} is switched off; the catalog's property for it is: {switches}"
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let describe = || self.with_metadata(ctx, |half, ctx| half.table_function(ctx, &call));
        let table = self.scope.call(self.name(), &call, describe)?;
        Ok((call, table))
    }

    /// The name of a table whose rows are about to change.
    pub(crate) fn changeable_table(&self, ctx: &Context, name: &TableName) -> Result<TableName> {
        let (name, table) = self.require_table(ctx, name)?;
        if table.kind == TableKind::System {
            return Err(Error::unsupported("writing to a system table"));
        }
        require_kind(&name, &table, false).map(|()| name)
    }

    /// The name for a new table or view, whose schema must exist.
    pub(super) fn new_name(&self, ctx: &Context, name: &TableName) -> Result<TableName> {
        Ok(TableName::new(self.require_schema(ctx, &name.schema)?, &name.table))
    }

    /// Like [`new_name`](Self::new_name), but spelled as the table or view that has it now.
    pub(crate) fn name_to_replace(
        &self,
        ctx: &Context,
        name: &TableName,
        is_view: bool,
    ) -> Result<TableName> {
        match self.find_table(ctx, name)? {
            Some((name, old)) => require_kind(&name, &old, is_view).map(|()| name),
            None => self.new_name(ctx, name),
        }
    }
}

/// Fails if a statement for tables names a view, or the other way round.
pub(crate) fn require_kind(name: &TableName, table: &Table, is_view: bool) -> Result<()> {
    if table.view.is_some() == is_view {
        return Ok(());
    }
    let (found, wanted) = if is_view { ("table", "view") } else { ("view", "table") };
    Err(Error::invalid_input(format!("'{name}' is a {found}, not a {wanted}"))
        .with_sqlstate("42809"))
}

/// `wanted` itself, or else the only name that differs from it in case alone.
pub(crate) fn pick(wanted: &str, mut names: Vec<String>) -> Option<String> {
    if names.iter().any(|name| name == wanted) {
        return Some(wanted.to_owned());
    }
    names.retain(|name| name.to_lowercase() == wanted.to_lowercase());
    names.pop().filter(|_| names.is_empty())
}
