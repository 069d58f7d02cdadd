use std::ffi::c_char;
use std::sync::Mutex;

use mortise_binding::Query;
use mortise_host::SqlSession;
use mortise_spi::internal::{export_for_arrow, guard};
use mortise_spi::{Error, MetadataConnector, Properties, PropertyScope, Session, TableName};
use serde::Deserialize;
use serde_json::json;

use crate::boundary::{
    ArrowArray, ArrowArrayStream, ArrowSchema, boxed, free, json, output, required, run,
    table_name, take_batch, text, to_json,
};
use crate::error::MortiseError;
use crate::host::MortiseHost;

/// One query of your engine. Its calls share a user, a snapshot of each table, and cancellation.
pub struct MortiseQuery {
    pub(crate) query: Query,
    statements: Mutex<SqlSession>,
}

/// Unlike the SPI's session, this refuses a misspelled field.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct GivenSession {
    query_id: String,
    user: String,
    time_zone: Option<String>,
    properties: Properties,
    credentials: Properties,
}

/// Begins a query. To take part in one on a worker, give both the same `session`, with a `query_id`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_begin(
    host: *const MortiseHost,
    session: *const c_char,
    query: *mut *mut MortiseQuery,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (host, given, place) = unsafe {
            (
                required(host, "host")?,
                json::<GivenSession>(session, "session")?,
                output(query, "query")?,
            )
        };
        let mut session = Session::default();
        (session.query_id, session.user) = (given.query_id, given.user);
        (session.properties, session.credentials) = (given.properties, given.credentials);
        session.time_zone = given.time_zone.unwrap_or(session.time_zone);
        let query = Query::begin(&host.0, session)?;
        let mut statements = query.host().session();
        statements.settings = query.context().session().clone();
        place.write(boxed(MortiseQuery { query, statements: Mutex::new(statements) }));
        Ok(())
    })
}

/// Makes the query's calls and streams fail as `cancelled`, those that are running too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_cancel(query: *const MortiseQuery) {
    // SAFETY: the caller keeps the header's rules.
    if let Some(query) = unsafe { query.as_ref() } {
        let _ = guard("a cancellation", || {
            query.query.cancel();
            Ok(())
        });
    }
}

/// Cancels what is left of a query, and frees it. Its streams, splits and writers must still be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_free(query: *mut MortiseQuery) {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        mortise_query_cancel(query);
        free(query);
    }
}

/// Lists the names of a catalog's schemas or, if `schema` is not NULL, of that schema's tables.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_list(
    query: *const MortiseQuery,
    catalog: *const c_char,
    schema: *const c_char,
    names: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, catalog, schema, names) = unsafe {
            let schema = (!schema.is_null()).then(|| text(schema, "schema")).transpose()?;
            (
                &required(query, "query")?.query,
                text(catalog, "catalog")?,
                schema,
                output(names, "names")?,
            )
        };
        let (catalog, ctx) = (query.catalog(catalog)?, query.context());
        let listed =
            schema.map_or_else(|| catalog.list_schemas(ctx), |it| catalog.list_tables(ctx, it));
        names.write(to_json(&listed?)?);
        Ok(())
    })
}

/// Describes a table. If there is none, the error's kind is `not-found`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_table(
    query: *const MortiseQuery,
    catalog: *const c_char,
    schema: *const c_char,
    table: *const c_char,
    description: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, name, description) = unsafe {
            (
                required(query, "query")?,
                table_name(catalog, schema, table)?,
                output(description, "description")?,
            )
        };
        let (name, table) = query.query.table(&name)?;
        let mut about =
            serde_json::to_value(table).map_err(|it| Error::internal(it.to_string()))?;
        (about["schema"], about["table"]) = (json!(name.name.schema), json!(name.name.table));
        description.write(to_json(&about)?);
        Ok(())
    })
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "kebab-case", deny_unknown_fields)]
enum Change {
    CreateSchema {
        schema: String,
        #[serde(default)]
        properties: Properties,
    },
    DropSchema {
        schema: String,
    },
    DropTable {
        schema: String,
        table: String,
    },
    RenameTable {
        schema: String,
        table: String,
        new_schema: String,
        new_table: String,
    },
}

/// Creates or drops a schema, or drops or renames a table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_change(
    query: *const MortiseQuery,
    catalog: *const c_char,
    change: *const c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, catalog, change) = unsafe {
            (&required(query, "query")?.query, text(catalog, "catalog")?, json(change, "change")?)
        };
        let (catalog, ctx) = (query.catalog(catalog)?, query.context());
        Ok(match change {
            Change::CreateSchema { schema, properties } => {
                let properties = catalog.check_properties(PropertyScope::Schema, &properties)?;
                match catalog.find_schema(ctx, &schema)? {
                    Some(taken) => Err(Error::schema_exists(&taken)),
                    None => catalog.create_schema(ctx, &schema, &properties),
                }
            }
            Change::DropSchema { schema } => catalog.drop_schema(ctx, &schema),
            Change::DropTable { schema, table } => {
                catalog.drop_table(ctx, &TableName::new(schema, table))
            }
            Change::RenameTable { schema, table, new_schema, new_table } => catalog.rename_table(
                ctx,
                &TableName::new(schema, table),
                &TableName::new(new_schema, new_table),
            ),
        }?)
    })
}

/// Calls a scalar function for each row of `arguments`, a struct array with a child for each
/// argument. It takes `arguments`, and only reads `schema`. `result` has one column.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_call(
    query: *const MortiseQuery,
    function_namespace: *const c_char,
    function: *const c_char,
    schema: *const ArrowSchema,
    arguments: *mut ArrowArray,
    result: *mut ArrowArrayStream,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (arguments, query, [namespace, function], result) = unsafe {
            (
                take_batch(schema, arguments)?,
                required(query, "query")?,
                [text(function_namespace, "function_namespace")?, text(function, "function")?],
                output(result, "result")?,
            )
        };
        result.write(export_for_arrow(query.query.call(namespace, function, &arguments)?.into()));
        Ok(())
    })
}

/// Runs one SQL statement, if a plugin supplies an engine. `USE` and `SET SESSION` hold for the
/// query's later statements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_query_sql(
    query: *const MortiseQuery,
    sql: *const c_char,
    rows: *mut ArrowArrayStream,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, sql, rows) =
            unsafe { (required(query, "query")?, text(sql, "sql")?, output(rows, "rows")?) };
        rows.write(export_for_arrow(query.query.sql(&query.statements, sql)?));
        Ok(())
    })
}
