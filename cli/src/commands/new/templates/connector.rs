//! A connector with one table, `default.numbers`, whose rows are computed as they are read.

use std::sync::Arc;

use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Config, Connector, Context, Descriptor, Export, PropertySpec, PropertyType,
    Result, ScanRequest, SplitSource, Statistics, Table, TableName, export_plugin,
};

export_plugin! {
    name: "plugin_name",
    components: [Export::connector::<Numbers>("plugin_name")],
}

const ROWS: &str = "plugin_name.rows";
const ROWS_PER_SPLIT: i64 = 250;

/// The state of one catalog. `open` makes one for each catalog that uses this connector.
struct Numbers {
    columns: SchemaRef,
    rows: i64,
}

impl Connector for Numbers {
    /// A split is a part of a scan that can be read on its own. Here it is the first number of its
    /// range. It can be any serde type, and is serialized because another machine may read it.
    type Split = i64;

    fn describe() -> Descriptor {
        let rows = PropertySpec::new(ROWS, PropertyType::Integer, "How many rows the table has.");
        Descriptor::new().with_property(rows.with_default(1000).with_range(0, 1_000_000_000))
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let columns = ["n", "square"].map(|name| Field::new(name, DataType::Int64, false));
        Ok(Self {
            columns: Arc::new(Schema::new(columns.to_vec())),
            rows: config.properties.integer(ROWS)?,
        })
    }

    fn list_tables(&self, _: &Context, _schema: &str) -> Result<Vec<String>> {
        Ok(vec!["numbers".to_owned()])
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let exists = *name == TableName::new("default", "numbers");
        Ok(exists.then(|| Table::new(self.columns.clone())))
    }

    fn statistics(&self, _: &Context, _: &ScanRequest) -> Result<Statistics> {
        Ok(Statistics::exactly(self.rows as u64))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<i64>> {
        Ok(SplitSource::new(
            (0..self.rows).step_by(ROWS_PER_SPLIT as usize),
        ))
    }

    /// Returns the rows of one split. It may return every column, because Mortise drops those that
    /// the scan did not ask for.
    fn read(&self, _: &Context, _: &ScanRequest, first: i64) -> Result<BatchStream> {
        let numbers = Int64Array::from_iter_values(first..self.rows.min(first + ROWS_PER_SPLIT));
        let squares: Int64Array = numbers.unary(|n| n * n);
        Ok(RecordBatch::try_new(
            self.columns.clone(),
            vec![Arc::new(numbers), Arc::new(squares)],
        )?
        .into())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_the_contract() {
        mortise_testkit::Suite::linked("plugin_name").assert_passes();
    }
}
