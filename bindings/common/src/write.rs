//! Writes for another engine: one host begins and commits, and any number store the rows.

use mortise_arrays::batch_of;
use mortise_spi::arrow_array::{RecordBatch, new_null_array};
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::internal::schema_json;
use mortise_spi::{
    BatchStream, Context, DataConnector, Envelope, Error, ErrorKind, Fragment, MetadataConnector,
    QualifiedName, Result, TableDefinition, WriteRequest, sqlstate,
};
use serde::{Deserialize, Serialize};

use crate::names::find_field;
use crate::origin::Origin;
use crate::{Failure, Query, convert_column};

/// What an engine wants to write.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WriteSpec {
    /// The table to create, or `None` to append to one.
    pub create: Option<TableDefinition>,
    /// Whether the new table takes the place of any table of its name.
    pub replace: bool,
}

/// A write that has begun, which may travel to another process.
#[derive(Clone, Serialize, Deserialize)]
pub struct Write {
    /// The table's columns.
    #[serde(with = "schema_json")]
    columns: SchemaRef,
    /// Whether only the host that began it can store its rows.
    pinned: bool,
    private: Storing,
}

#[derive(Clone, Serialize, Deserialize)]
struct Storing {
    origin: Origin,
    handle: Envelope,
}

impl Query {
    fn write_request(
        &self,
        name: &QualifiedName,
        spec: WriteSpec,
    ) -> Result<(WriteRequest, SchemaRef)> {
        let Some(definition) = spec.create else {
            if spec.replace {
                return Err(Error::invalid_input("`replace` needs the table to `create`"));
            }
            return Ok((WriteRequest::insert(name.name.clone()), self.table(name)?.1.columns));
        };
        let catalog = self.catalog(&name.catalog)?;
        let definition = catalog.check_definition(definition)?;
        if let Some((taken, _)) = catalog.find_table(self.context(), &name.name)?
            && !spec.replace
        {
            return Err(Error::table_exists(&taken));
        }
        let columns = definition.columns.clone();
        let mut request = WriteRequest::create(name.name.clone(), definition);
        request.replace = spec.replace;
        Ok((request, columns))
    }

    /// Makes a whole write in this process, and returns the number of rows.
    pub fn write_table(
        &self,
        name: &QualifiedName,
        spec: WriteSpec,
        rows: BatchStream,
    ) -> Result<u64> {
        let (request, columns) = self.write_request(name, spec)?;
        let rows = in_columns(rows, columns)?;
        self.catalog(&name.catalog)?.write_table(self.context(), &request, vec![rows])
    }

    /// Begins a write, which must end with [`commit`](Self::commit) or [`abort`](Self::abort).
    pub fn begin_write(&self, name: &QualifiedName, spec: WriteSpec) -> Result<Write> {
        let (catalog, (request, columns)) =
            (self.catalog(&name.catalog)?, self.write_request(name, spec)?);
        let (origin, handle) =
            (Origin::new(self, &catalog, true), catalog.begin_write(self.context(), &request)?);
        Ok(Write { columns, pinned: origin.is_pinned(), private: Storing { origin, handle } })
    }

    /// Stores rows without making them visible.
    pub fn write_rows(
        &self,
        ctx: &Context,
        write: &Write,
        rows: BatchStream,
    ) -> Result<Vec<Fragment>, Failure> {
        let catalog = write.private.origin.data_half(self)?;
        Ok(catalog.write(ctx, &write.private.handle, in_columns(rows, write.columns.clone())?)?)
    }

    /// Makes the rows of all fragments visible, or none.
    pub fn commit(&self, write: &Write, fragments: &[Fragment]) -> Result<()> {
        let catalog = self.catalog(&write.private.origin.catalog)?;
        catalog.commit_write(self.context(), &write.private.handle, fragments)
    }

    /// Discards all that was stored, also after a cancellation.
    pub fn abort(&self, write: &Write) -> Result<()> {
        let catalog = self.host().catalog(&write.private.origin.catalog)?;
        catalog.abort_write(&Context::new(self.context().session().clone()), &write.private.handle)
    }
}

/// For each column of the table, the place of the one with its name among the `given`.
fn places(given: &Schema, table: &Schema) -> Result<Vec<Option<usize>>> {
    let mut places = vec![None; table.fields().len()];
    for (place, field) in given.fields().iter().enumerate() {
        let name = field.name();
        let (column, _) = find_field(table.fields(), name).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("the table has no column '{name}'"))
                .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
        })?;
        if places[column].replace(place).is_some() {
            return Err(Error::invalid_input(format!("the rows have the column '{name}' twice")));
        }
    }
    Ok(places)
}

/// Gives `rows` the table's columns, by name. A column that they lack is NULL.
fn in_columns(rows: BatchStream, columns: SchemaRef) -> Result<BatchStream> {
    let (places, schema) = (places(rows.schema(), &columns)?, columns.clone());
    let convert = move |batch: Result<RecordBatch>| {
        let batch = batch?;
        let values = places.iter().zip(columns.fields()).map(|(place, field)| match place {
            Some(place) => convert_column(batch.column(*place), field),
            None => convert_column(&new_null_array(field.data_type(), batch.num_rows()), field),
        });
        batch_of(&columns, batch.num_rows(), values.collect::<Result<_>>()?)
    };
    Ok(BatchStream::new(schema, rows.map(convert)))
}
