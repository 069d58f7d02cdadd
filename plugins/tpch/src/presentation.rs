//! The names and number types under which a catalog shows the generated columns.

use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Decimal128Type, Float64Type};
use mortise_spi::arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use mortise_spi::arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use mortise_spi::{BatchStream, Properties, PropertySpec, PropertyType, Result, Statistics, Value};

use crate::tables::TpchTable;

const NAMING: &str = "tpch.column-naming";
const NUMBERS: &str = "tpch.double-type-mapping";

#[derive(Clone, Copy)]
pub(crate) struct Presentation {
    drops_prefixes: bool,
    has_doubles: bool,
}

/// Dividing two exact numbers gives the double nearest to the decimal.
fn as_double(cents: i128) -> f64 {
    cents as f64 / 100.0
}

impl Presentation {
    pub(crate) fn properties() -> [PropertySpec; 2] {
        let choice = |name, about, choices: &[&str]| {
            PropertySpec::new(name, PropertyType::String, about)
                .with_choices(choices)
                .with_default(choices[0])
        };
        [
            choice(
                NAMING,
                "SIMPLIFIED leaves out prefixes such as l_.",
                &["STANDARD", "SIMPLIFIED"],
            ),
            choice(NUMBERS, "The type of prices and quantities.", &["DECIMAL", "DOUBLE"]),
        ]
    }

    pub(crate) fn read(config: &Properties) -> Self {
        let is = |name, choice| config.get(name).is_some_and(|it| it.eq_ignore_ascii_case(choice));
        Self { drops_prefixes: is(NAMING, "SIMPLIFIED"), has_doubles: is(NUMBERS, "DOUBLE") }
    }

    fn name(self, standard: &str) -> &str {
        standard.split_once('_').filter(|_| self.drops_prefixes).map_or(standard, |(_, rest)| rest)
    }

    fn converts(self, of: &DataType) -> bool {
        self.has_doubles && matches!(of, DataType::Decimal128(..))
    }

    /// The generator's names for `shown`. An unknown one stays, for the generator to refuse.
    pub(crate) fn standard_names(self, table: TpchTable, shown: &[String]) -> Vec<String> {
        let schema = table.schema();
        let standard =
            |name| schema.fields().iter().map(|it| it.name()).find(|it| self.name(it) == name);
        shown.iter().map(|name| standard(name).unwrap_or(name).clone()).collect()
    }

    pub(crate) fn columns(self, standard: &Schema) -> SchemaRef {
        let show = |field: &FieldRef| {
            let shown = (**field).clone().with_name(self.name(field.name()));
            if self.converts(field.data_type()) {
                shown.with_data_type(DataType::Float64)
            } else {
                shown
            }
        };
        Arc::new(Schema::new(standard.fields().iter().map(show).collect::<Vec<_>>()))
    }

    pub(crate) fn statistics(self, table: TpchTable, mut statistics: Statistics) -> Statistics {
        let schema = table.schema();
        for (name, mut column) in std::mem::take(&mut statistics.columns) {
            if schema.field_with_name(&name).is_ok_and(|field| self.converts(field.data_type())) {
                for bound in column.min.iter_mut().chain(&mut column.max) {
                    if let Value::Integer(cents) = bound {
                        *bound = Value::Float(as_double(*cents));
                    }
                }
            }
            statistics.columns.insert(self.name(&name).to_owned(), column);
        }
        statistics
    }

    pub(crate) fn rows(self, standard: BatchStream) -> BatchStream {
        if !self.drops_prefixes && !self.has_doubles {
            return standard;
        }
        let show = move |values: ArrayRef| match self.converts(values.data_type()) {
            true => {
                Arc::new(values.as_primitive::<Decimal128Type>().unary::<_, Float64Type>(as_double))
            }
            false => values,
        };
        let columns = self.columns(standard.schema());
        let schema = columns.clone();
        let convert = move |batch: Result<RecordBatch>| {
            let (_, values, rows) = batch?.into_parts();
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(
                schema.clone(),
                values.into_iter().map(show).collect(),
                &options,
            )?)
        };
        BatchStream::new(columns, standard.map(convert))
    }
}
