//! The `tpch` connector: the TPC-H tables at any scale, generated as they are read.

mod columns;
mod comments;
mod grammar;
mod presentation;
mod scale;
mod statistics;
mod tables;
mod text;

use mortise_spi::{
    BatchStream, Config, Connector, Context, Descriptor, Error, Export, PropertyScope,
    PropertySpec, PropertyType, Result, ScanRequest, SplitSource, Statistics, Table, TableName,
    export_plugin,
};
use serde::{Deserialize, Serialize};

use presentation::Presentation;
use scale::{Scale, Slice};
use tables::TpchTable;

export_plugin! { name: "tpch", components: [Export::connector::<Tpch>("tpch")] }

const ROWS_PER_SPLIT: &str = "tpch.rows-per-split";
const SESSION_ROWS_PER_SPLIT: &str = "rows_per_split";

/// One catalog of TPC-H tables.
pub struct Tpch {
    rows_per_split: i64,
    shown: Presentation,
}

/// One of the equal parts of a table, numbered from 1 as `dbgen -C parts -S part` numbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TpchSplit {
    /// The number of this part, from 1 to `parts`.
    pub part: i32,
    /// How many parts the table is divided into.
    pub parts: i32,
}

impl Connector for Tpch {
    type Split = TpchSplit;

    fn describe() -> Descriptor {
        let rows = |name, about| {
            PropertySpec::new(name, PropertyType::Integer, about).with_range(1, 1_000_000_000)
        };
        let in_config = rows(ROWS_PER_SPLIT, "About how many rows a split has.");
        let in_session = rows(
            SESSION_ROWS_PER_SPLIT,
            "About how many rows a split has. Overrides tpch.rows-per-split.",
        );
        let [naming, numbers] = Presentation::properties();
        Descriptor::new()
            .with_description("The TPC-H tables at any scale, generated as they are read")
            .with_property(in_config.with_default(32_768))
            .with_property(in_session.with_scope(PropertyScope::Session))
            .with_property(naming)
            .with_property(numbers)
            .needing_types(["int32", "int64", "decimal128", "date32", "utf8-view"])
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self {
            rows_per_split: config.properties.integer(ROWS_PER_SPLIT)?,
            shown: Presentation::read(&config.properties),
        })
    }

    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(Scale::LISTED.map(str::to_owned).into())
    }

    fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        Scale::of_schema(schema)?.ok_or_else(|| Error::schema_not_found(schema))?;
        Ok(TpchTable::ALL.map(|table| table.name().to_owned()).into())
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(find(name)?.map(|(table, _)| Table::new(self.shown.columns(&table.schema()))))
    }

    fn statistics(&self, _: &Context, scan: &ScanRequest) -> Result<Statistics> {
        let (table, scale) = scanned(scan)?;
        let columns = self.shown.standard_names(table, &scan.columns);
        Ok(self.shown.statistics(table, statistics::of(table, scale, &columns)))
    }

    fn is_local(&self) -> bool {
        true
    }

    fn splits(&self, ctx: &Context, scan: &ScanRequest) -> Result<SplitSource<TpchSplit>> {
        let (table, scale) = scanned(scan)?;
        let session = &ctx.session().properties;
        let rows = match session.get(SESSION_ROWS_PER_SPLIT) {
            Some(_) => session.integer(SESSION_ROWS_PER_SPLIT)?,
            None => self.rows_per_split,
        };
        let parts = scale.parts(table, rows);
        Ok(SplitSource::new((1..=parts).map(move |part| TpchSplit { part, parts })))
    }

    fn read(&self, ctx: &Context, scan: &ScanRequest, split: TpchSplit) -> Result<BatchStream> {
        let (table, scale) = scanned(scan)?;
        let columns = self.shown.standard_names(table, &scan.columns);
        Ok(self.shown.rows(table.read(ctx, Slice::new(table, scale, split)?, &columns)?))
    }
}

fn find(name: &TableName) -> Result<Option<(TpchTable, Scale)>> {
    let table = TpchTable::ALL.into_iter().find(|table| table.name() == name.table);
    Ok(table.zip(Scale::of_schema(&name.schema)?))
}

fn scanned(scan: &ScanRequest) -> Result<(TpchTable, Scale)> {
    find(&scan.table)?.ok_or_else(|| Error::table_not_found(&scan.table))
}
