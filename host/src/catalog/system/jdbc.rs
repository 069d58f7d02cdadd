//! `system.jdbc`: the tables behind JDBC's `DatabaseMetaData`, with the columns of its methods.

use std::collections::BTreeMap;

use mortise_spi::{Context, MetadataConnector, ScanRequest};

use super::{HostView, Rows, SystemTable, per_catalog};
use crate::base::rows::row;
use crate::base::sql_type::SqlType;
use crate::catalog::information_schema::NameFilter;

pub(super) const TABLES: &[SystemTable] = &[
    ("jdbc", "catalogs", "table_cat", |host, ctx, _| {
        per_catalog(host, ctx, None, |catalog| Ok(vec![row![catalog.name()]]))
    }),
    ("jdbc", "table_types", "table_type", |_, _, _| Ok(vec![row!["TABLE"], row!["VIEW"]])),
    ("jdbc", "schemas", "table_schem, table_catalog", schemas),
    (
        "jdbc",
        "tables",
        "table_cat, table_schem, table_name, table_type, remarks, type_cat, type_schem, type_name, \
         self_referencing_col_name, ref_generation",
        tables,
    ),
    (
        "jdbc",
        "columns",
        "table_cat, table_schem, table_name, column_name, data_type:bigint, type_name, column_size:bigint, \
         buffer_length:bigint, decimal_digits:bigint, num_prec_radix:bigint, nullable:bigint, remarks, \
         column_def, sql_data_type:bigint, sql_datetime_sub:bigint, char_octet_length:bigint, \
         ordinal_position:bigint, is_nullable, scope_catalog, scope_schema, scope_table, \
         source_data_type:bigint, is_autoincrement, is_generatedcolumn",
        columns,
    ),
    (
        "jdbc",
        "types",
        "type_name, data_type:bigint, precision:bigint, literal_prefix, literal_suffix, create_params, \
         nullable:bigint, case_sensitive:boolean, searchable:bigint, unsigned_attribute:boolean, \
         fixed_prec_scale:boolean, auto_increment:boolean, local_type_name, minimum_scale:bigint, \
         maximum_scale:bigint, sql_data_type:bigint, sql_datetime_sub:bigint, num_prec_radix:bigint",
        types,
    ),
    // The remaining tables are empty: drivers query them with LIMIT 0, only for their columns.
    (
        "jdbc",
        "procedures",
        "procedure_cat, procedure_schem, procedure_name, remarks, procedure_type:bigint, specific_name",
        none,
    ),
    (
        "jdbc",
        "procedure_columns",
        "procedure_cat, procedure_schem, procedure_name, column_name, column_type:bigint, data_type:bigint, \
         type_name, precision:bigint, length:bigint, scale:bigint, radix:bigint, nullable:bigint, remarks, \
         column_def, sql_data_type:bigint, sql_datetime_sub:bigint, char_octet_length:bigint, \
         ordinal_position:bigint, is_nullable, specific_name",
        none,
    ),
    (
        "jdbc",
        "udts",
        "type_cat, type_schem, type_name, class_name, data_type:bigint, remarks, base_type:bigint",
        none,
    ),
    (
        "jdbc",
        "super_types",
        "type_cat, type_schem, type_name, supertype_cat, supertype_schem, supertype_name",
        none,
    ),
    ("jdbc", "super_tables", "table_cat, table_schem, table_name, supertable_name", none),
    (
        "jdbc",
        "attributes",
        "type_cat, type_schem, type_name, attr_name, data_type:bigint, attr_type_name, attr_size:bigint, \
         decimal_digits:bigint, num_prec_radix:bigint, nullable:bigint, remarks, attr_def, \
         sql_data_type:bigint, sql_datetime_sub:bigint, char_octet_length:bigint, ordinal_position:bigint, \
         is_nullable, scope_catalog, scope_schema, scope_table, source_data_type:bigint",
        none,
    ),
    (
        "jdbc",
        "pseudo_columns",
        "table_cat, table_schem, table_name, column_name, data_type:bigint, column_size:bigint, \
         decimal_digits:bigint, num_prec_radix:bigint, column_usage, remarks, char_octet_length:bigint, is_nullable",
        none,
    ),
];

fn none(_: &dyn HostView, _: &Context, _: &ScanRequest) -> Rows {
    Ok(Vec::new())
}

fn schemas(host: &dyn HostView, ctx: &Context, scan: &ScanRequest) -> Rows {
    per_catalog(host, ctx, Some(NameFilter::new(scan, "table_catalog")), |catalog| {
        Ok(catalog
            .list_schemas(ctx)?
            .into_iter()
            .map(|schema| row![schema, catalog.name()])
            .collect())
    })
}

fn tables(host: &dyn HostView, ctx: &Context, scan: &ScanRequest) -> Rows {
    per_catalog(host, ctx, Some(NameFilter::new(scan, "table_cat")), |catalog| {
        let names = catalog.tables_and_views(
            ctx,
            &NameFilter::new(scan, "table_schem"),
            &NameFilter::new(scan, "table_name"),
        )?;
        Ok(names
            .into_iter()
            .map(|(name, is_view)| {
                row![
                    catalog.name(),
                    name.schema,
                    name.table,
                    if is_view { "VIEW" } else { "TABLE" }
                ]
            })
            .collect())
    })
}

fn columns(host: &dyn HostView, ctx: &Context, scan: &ScanRequest) -> Rows {
    per_catalog(host, ctx, Some(NameFilter::new(scan, "table_cat")), |catalog| {
        let mut rows = Vec::new();
        for (name, table) in catalog.described_tables(
            ctx,
            &NameFilter::new(scan, "table_schem"),
            &NameFilter::new(scan, "table_name"),
        )? {
            for (index, field) in table.columns.fields().iter().enumerate() {
                let sql_type = SqlType::of(field);
                let (size, digits, radix) = sql_type.jdbc_size();
                let octets =
                    size.filter(|_| matches!(sql_type, SqlType::Varchar | SqlType::Varbinary));
                let (nullable, is_nullable) =
                    if field.is_nullable() { (1, "YES") } else { (0, "NO") };
                rows.push(
                    [
                        row![catalog.name(), &name.schema, &name.table, field.name()],
                        row![
                            sql_type.jdbc_code(),
                            sql_type.to_string(),
                            size,
                            0,
                            digits,
                            radix,
                            nullable
                        ],
                        row![
                            field.metadata().get("comment"),
                            (),
                            (),
                            (),
                            octets,
                            index + 1,
                            is_nullable
                        ],
                        row![(), (), (), (), "NO", "NO"],
                    ]
                    .concat(),
                );
            }
        }
        Ok(rows)
    })
}

/// Lists the standard types that the engine has, each at its largest precision. One Arrow type
/// stands for each.
fn types(host: &dyn HostView, _: &Context, _: &ScanRequest) -> Rows {
    let unknown = || Box::new(SqlType::Unknown);
    let all = BTreeMap::from([
        ("boolean", SqlType::Boolean),
        ("int8", SqlType::TinyInt),
        ("int16", SqlType::SmallInt),
        ("int32", SqlType::Integer),
        ("int64", SqlType::BigInt),
        ("float32", SqlType::Real),
        ("float64", SqlType::Double),
        ("decimal128", SqlType::Decimal(38, 38)),
        ("utf8", SqlType::Varchar),
        ("binary", SqlType::Varbinary),
        ("date32", SqlType::Date),
        ("time64", SqlType::Time(9)),
        ("timestamp", SqlType::Timestamp(9)),
        ("timestamp-tz", SqlType::TimestampWithZone(9)),
        ("interval-year-month", SqlType::IntervalYearToMonth),
        ("interval-day-time", SqlType::IntervalDayToSecond),
        ("list", SqlType::Array(unknown())),
        ("map", SqlType::Map(unknown(), unknown())),
        ("struct", SqlType::Row(Vec::new())),
    ]);
    const SEARCHABLE: i32 = 3;
    let offered = &host.engine_descriptor()?.types;
    let rows = all
        .into_iter()
        .filter(|(name, _)| offered.as_ref().is_none_or(|types| types.iter().any(|t| t == name)));
    let rows = rows.map(|(_, sql_type)| {
        let (precision, max_scale, radix) = sql_type.jdbc_size();
        let is_text = sql_type == SqlType::Varchar;
        row![
            sql_type.base_name(),
            sql_type.jdbc_code(),
            precision,
            (),
            (),
            (),
            1,
            is_text,
            SEARCHABLE,
            false,
            false,
            false,
            (),
            0,
            max_scale.unwrap_or(0),
            (),
            (),
            radix
        ]
    });
    Ok(rows.collect())
}
