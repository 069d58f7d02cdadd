//! The JDBC driver reads only Arrow's older layouts, so results are sent in those.

use std::sync::Arc;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_arrays::batch_of;
use mortise_spi::Result;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, FieldRef, Schema, SchemaRef};

pub(super) fn plain_columns(columns: &Schema) -> SchemaRef {
    Arc::new(Schema::new(columns.fields().iter().map(plain_field).collect::<Vec<_>>()))
}

fn plain_field(field: &FieldRef) -> FieldRef {
    Arc::new((**field).clone().with_data_type(plain_type(field.data_type())))
}

fn plain_type(of: &DataType) -> DataType {
    use DataType::*;
    match of {
        Utf8View => Utf8,
        BinaryView => Binary,
        Float16 => Float32,
        Decimal32(digits, scale) | Decimal64(digits, scale) => Decimal128(*digits, *scale),
        Dictionary(_, values) => plain_type(values),
        RunEndEncoded(_, values) => plain_type(values.data_type()),
        List(item) | ListView(item) => List(plain_field(item)),
        LargeList(item) | LargeListView(item) => LargeList(plain_field(item)),
        FixedSizeList(item, size) => FixedSizeList(plain_field(item), *size),
        Map(entries, is_sorted) => Map(plain_field(entries), *is_sorted),
        Struct(fields) => Struct(fields.iter().map(plain_field).collect()),
        other => other.clone(),
    }
}

pub(super) fn in_layouts_of(columns: &SchemaRef, batch: &RecordBatch) -> Result<RecordBatch> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let values = batch.columns().iter().zip(columns.fields());
    let values = values.map(|(values, to)| cast_with_options(values, to.data_type(), &strict));
    batch_of(columns, batch.num_rows(), values.collect::<Result<_, _>>()?)
}
