//! Turns generated rows into batches, building only the columns that are asked for.

use std::fmt::{Display, Write};
use std::sync::Arc;

use mortise_spi::arrow_array::builder::StringViewBuilder;
use mortise_spi::arrow_array::{
    ArrayRef, Date32Array, Decimal128Array, Int32Array, Int64Array, RecordBatch,
    RecordBatchOptions, StringViewArray,
};
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{BatchStream, Context, Error, ErrorKind, Result, sqlstate};
use tpchgen::dates::TPCHDate;
use tpchgen::decimal::TPCHDecimal;

use crate::comments::Comments;
use crate::scale::Slice;

const BATCH_ROWS: usize = 8192;
const DECIMAL: DataType = DataType::Decimal128(15, 2);

type Column<Row> = (&'static str, Values<Row>);
pub(crate) type Columns<Row> = &'static [Column<Row>];

/// A column's type, and where its values come from.
pub(crate) enum Values<Row> {
    Int32(fn(&Row) -> i32),
    Int64(fn(&Row) -> i64),
    Decimal(fn(&Row) -> TPCHDecimal),
    Date(fn(&Row) -> TPCHDate),
    Text(fn(&Row) -> &str),
    Formatted(fn(&Row) -> &dyn Display),
    Comment,
}

impl<Row> Values<Row> {
    fn data_type(&self) -> DataType {
        match self {
            Self::Int32(_) => DataType::Int32,
            Self::Int64(_) => DataType::Int64,
            Self::Decimal(_) => DECIMAL,
            Self::Date(_) => DataType::Date32,
            Self::Text(_) | Self::Formatted(_) | Self::Comment => DataType::Utf8View,
        }
    }

    fn array(&self, ctx: &Context, rows: &[Row], comments: &mut Comments) -> Result<ArrayRef> {
        let rows = rows.iter();
        Ok(match self {
            Self::Int32(value) => Arc::new(Int32Array::from(rows.map(value).collect::<Vec<_>>())),
            Self::Int64(value) => Arc::new(Int64Array::from(rows.map(value).collect::<Vec<_>>())),
            Self::Decimal(value) => {
                let cents: Vec<_> = rows.map(|row| i128::from(value(row).0)).collect();
                Arc::new(Decimal128Array::from(cents).with_data_type(DECIMAL))
            }
            Self::Date(value) => {
                let days: Vec<_> = rows.map(|row| value(row).to_unix_epoch()).collect();
                Arc::new(Date32Array::from(days))
            }
            Self::Text(value) => Arc::new(StringViewArray::from_iter_values(rows.map(value))),
            Self::Formatted(value) => {
                let mut strings = StringViewBuilder::with_capacity(rows.len());
                let mut text = String::new();
                for row in rows {
                    text.clear();
                    write!(text, "{}", value(row)).map_err(|e| Error::internal(e.to_string()))?;
                    strings.append_value(&text);
                }
                Arc::new(strings.finish())
            }
            Self::Comment => Arc::new(comments.next_array(ctx, rows.len())?),
        })
    }
}

pub(crate) fn schema<'a, Row: 'a>(columns: impl IntoIterator<Item = &'a Column<Row>>) -> SchemaRef {
    let field = |(name, values): &Column<Row>| Field::new(*name, values.data_type(), false);
    Arc::new(Schema::new(columns.into_iter().map(field).collect::<Vec<_>>()))
}

/// The named columns of `rows`, which are the rows of `slice`.
pub(crate) fn batches<Row: Send>(
    ctx: &Context,
    slice: Slice,
    table: Columns<Row>,
    names: &[String],
    mut rows: impl Iterator<Item = Row> + Send + 'static,
) -> Result<BatchStream> {
    let ctx = ctx.clone();
    if names.is_empty() {
        return Ok(row_counts(ctx, &slice));
    }
    let find = |name: &String| {
        table.iter().find(|(known, _)| known == name).ok_or_else(|| {
            let message = format!("table '{}' has no column '{name}'", slice.table.name());
            Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
        })
    };
    let columns = names.iter().map(find).collect::<Result<Vec<_>>>()?;
    let schema = schema(columns.iter().copied());
    // A comment stream for each column, since a scan may name the comment twice.
    let mut columns: Vec<_> =
        columns.into_iter().map(|(_, values)| (values, Comments::new(&slice))).collect();
    let (declared, mut page) = (schema.clone(), Vec::new());
    let mut next_batch = move || {
        ctx.check()?;
        page.clear();
        page.extend(rows.by_ref().take(BATCH_ROWS));
        if page.is_empty() {
            return Ok(None);
        }
        let arrays = columns.iter_mut().map(|(values, state)| values.array(&ctx, &page, state));
        Ok(Some(RecordBatch::try_new(schema.clone(), arrays.collect::<Result<_>>()?)?))
    };
    Ok(BatchStream::new(declared, std::iter::from_fn(move || next_batch().transpose())))
}

/// Batches without a column, for which no row has to be generated.
fn row_counts(ctx: Context, slice: &Slice) -> BatchStream {
    let schema = Arc::new(Schema::empty());
    let mut sizes = slice.unit_sizes();
    let counts = std::iter::repeat_with(move || sizes.by_ref().take(BATCH_ROWS).sum::<usize>());
    BatchStream::new(
        schema.clone(),
        counts.take_while(|rows| *rows > 0).map(move |rows| {
            ctx.check()?;
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema.clone(), Vec::new(), &options)?)
        }),
    )
}
