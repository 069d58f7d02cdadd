//! Arrow has several layouts for one SQL type, such as three for `varchar`. A new table gets those
//! that its connector can store, and the host converts the rows.

use std::sync::Arc;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use mortise_spi::{BatchStream, Result, types};

use crate::catalog::Catalog;

/// `columns`, with each layout that the catalog lacks replaced by one that it has, if there is one.
pub(super) fn storable_columns(catalog: &Catalog, columns: &Schema) -> SchemaRef {
    let stores = |name: &str| {
        let mut declared = catalog.descriptors().filter_map(|half| half.types.as_ref());
        declared.all(|types| types.iter().any(|own| own == name))
    };
    let fields: Vec<_> = columns.fields().iter().map(|it| storable_field(it, &stores)).collect();
    Arc::new(Schema::new_with_metadata(fields, columns.metadata.clone()))
}

fn storable_field(field: &FieldRef, stores: &dyn Fn(&str) -> bool) -> FieldRef {
    // A named type is defined over one exact layout.
    if field.extension_type_name().is_some() {
        return field.clone();
    }
    Arc::new((**field).clone().with_data_type(storable_type(field.data_type(), stores)))
}

fn storable_type(data_type: &DataType, stores: &dyn Fn(&str) -> bool) -> DataType {
    use DataType::*;
    let inner = |field| storable_field(field, stores);
    let lists = |own: DataType, item| vec![own, List(inner(item)), LargeList(inner(item))];
    // The first is the type's own layout.
    let layouts = match data_type {
        Utf8 | Utf8View | LargeUtf8 => vec![data_type.clone(), Utf8, Utf8View, LargeUtf8],
        Binary | BinaryView | LargeBinary | FixedSizeBinary(_) => {
            vec![data_type.clone(), Binary, BinaryView, LargeBinary]
        }
        Decimal32(digits, scale) | Decimal64(digits, scale) | Decimal128(digits, scale) => {
            vec![data_type.clone(), Decimal128(*digits, *scale), Decimal256(*digits, *scale)]
        }
        Date32 => vec![Date32, Date64],
        List(item) => lists(List(inner(item)), item),
        LargeList(item) => lists(LargeList(inner(item)), item),
        ListView(item) => lists(ListView(inner(item)), item),
        LargeListView(item) => lists(LargeListView(inner(item)), item),
        FixedSizeList(item, size) => lists(FixedSizeList(inner(item), *size), item),
        Struct(fields) => vec![Struct(fields.iter().map(inner).collect())],
        Map(entries, is_sorted) => vec![Map(inner(entries), *is_sorted)],
        Dictionary(keys, values) => {
            let values = storable_type(values, stores);
            vec![Dictionary(keys.clone(), Box::new(values.clone())), values]
        }
        RunEndEncoded(_, values) => {
            vec![data_type.clone(), storable_type(values.data_type(), stores)]
        }
        _ => Vec::new(),
    };
    let is_stored = |layout: &DataType| types::names_in(layout).into_iter().all(stores);
    // If none is stored, the refusal names what is lacking in the type's own layout.
    let own = layouts.first().unwrap_or(data_type).clone();
    layouts.into_iter().find(is_stored).unwrap_or(own)
}

/// Converts `rows` to the layouts of [`storable_columns`].
pub(super) fn storable_rows(catalog: &Catalog, rows: BatchStream) -> BatchStream {
    let schema = storable_columns(catalog, rows.schema());
    if schema == *rows.schema() {
        return rows;
    }
    let columns = schema.clone();
    let convert = move |batch: Result<RecordBatch>| {
        let batch = batch?;
        // A value that does not fit must be an error, and not NULL.
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let values = batch.columns().iter().zip(schema.fields());
        let values = values.map(|(values, to)| cast_with_options(values, to.data_type(), &strict));
        batch_of(&schema, batch.num_rows(), values.collect::<Result<_, _>>()?)
    };
    BatchStream::new(columns, rows.map(convert))
}
