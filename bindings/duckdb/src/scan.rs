//! `mortise_scan` and `mortise_tables`.

use std::sync::{Arc, Mutex};

use mortise_binding::{Query, ScanSpec, split_name};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{MetadataConnector, QualifiedName, Result, Session};
use mortise_sync::{CancelOnDrop, lock};

use crate::open::Extension;
use crate::table_function::{Bound, Parts, of_texts};
use crate::types::for_duckdb;

pub(crate) fn bind_scan(extension: &Arc<Extension>, arguments: &[Option<String>]) -> Result<Bound> {
    let given = arguments[0].as_deref().unwrap_or_default();
    let [catalog, schema, table] = split_name(given, "catalog.schema.table")?;
    let query = Query::begin(&extension.host()?, Session::default())?;
    let (name, table) = query.table(&QualifiedName::new(catalog, schema, table))?;
    let estimated_rows = query.plan(&name, &ScanSpec::default())?.estimated_rows();
    let held: Vec<Result<Field>> = table.columns.fields().iter().map(|it| for_duckdb(it)).collect();
    // A column that DuckDB cannot hold is listed, and fails only when it is read.
    let shown = held.iter().zip(table.columns.fields()).map(|(held, own)| {
        held.clone().unwrap_or_else(|_| Field::new(own.name(), DataType::Binary, true))
    });
    let (columns, extension) = (shown.collect(), extension.clone());
    let start = move |places: &[usize]| {
        let wanted = places.iter().map(|place| held[*place].clone()).collect::<Result<Vec<_>>>()?;
        start_scan(&extension, &name, wanted)
    };
    Ok(Bound { columns, estimated_rows, start: Box::new(start) })
}

/// Each execution is a query of its own, so that a prepared statement sees the table as it is now.
fn start_scan(extension: &Extension, name: &QualifiedName, wanted: Vec<Field>) -> Result<Parts> {
    let query = Query::begin(&extension.host()?, Session::default())?;
    let columns = Some(wanted.iter().map(|field| field.name().clone()).collect());
    let scan = query.plan(
        name,
        &ScanSpec { columns, types: Arc::new(Schema::new(wanted)), ..ScanSpec::default() },
    )?;
    let (splits, end) = (Mutex::new(query.splits(&scan)?), CancelOnDrop(query.context().clone()));
    Ok(Box::new(move || {
        let _cancels_when_dropped = &end;
        let split = lock(&splits).next().transpose()?;
        Ok(split.map(|split| query.read(&scan, split)).transpose()?)
    }))
}

pub(crate) fn bind_tables(extension: &Arc<Extension>, _: &[Option<String>]) -> Result<Bound> {
    let extension = extension.clone();
    Ok(of_texts(["catalog", "schema", "name"], move || {
        let (query, mut rows) = (Query::begin(&extension.host()?, Session::default())?, Vec::new());
        for name in query
            .host()
            .visible_catalogs(query.context())?
            .into_iter()
            .filter(|name| name != "system")
        {
            let (catalog, ctx) = (query.catalog(&name)?, query.context());
            for schema in
                catalog.list_schemas(ctx)?.into_iter().filter(|it| it != "information_schema")
            {
                let tables = catalog.list_tables(ctx, &schema)?.into_iter();
                rows.extend(tables.map(|table| [name.clone(), schema.clone(), table]));
            }
        }
        Ok(rows)
    }))
}
