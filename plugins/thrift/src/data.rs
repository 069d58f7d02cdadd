//! The rows of a split, a page at a time.

use std::sync::Arc;

use mortise_spi::arrow_array::{RecordBatch, RecordBatchOptions};
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Component, Config, Context, DataConnector, Descriptor, Error, ReadRequest, Result,
};
use mortise_thrift::{Binary, Field};

use crate::block::Block;
use crate::client::Client;
use crate::columns::Column;
use crate::messages::{Id, PageResult};
use crate::paging::pages;
use crate::payloads::{TableHandle, ThriftSplit};
use crate::settings;

pub(crate) struct ThriftData(Arc<Client>);

impl Component for ThriftData {
    fn describe() -> Descriptor {
        settings::describe()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Client::open(config).map(Self)
    }
}

impl DataConnector for ThriftData {
    fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
        let TableHandle { name, columns, .. } = request.handle.open()?;
        let ThriftSplit { id, servers } = request.split.open()?;
        let schema = Arc::new(Schema::new(columns.iter().map(Column::field).collect::<Vec<_>>()));
        let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
        let (client, id) = (self.0.clone(), Id { id: Binary(id.bytes().to_vec()) });
        let declared = schema.clone();
        let batches = pages(ctx.clone(), move |ctx, token| {
            let page: PageResult = client.call(ctx, &servers, "prestoGetRows", |out| {
                id.write_field(out, 1)?;
                names.write_field(out, 2)?;
                client.settings.page_size.write_field(out, 3)?;
                token.write_field(out, 4)
            })?;
            let batch = to_batch(page.blocks.unwrap_or_default(), page.rows, &columns, &schema)
                .map_err(|error| error.context(format_args!("a page of '{name}' is malformed")))?;
            Ok((batch, page.next_token))
        });
        Ok(BatchStream::new(declared, batches))
    }
}

fn to_batch(
    blocks: Vec<Block>,
    rows: i32,
    columns: &[Column],
    schema: &SchemaRef,
) -> Result<Option<RecordBatch>> {
    let rows =
        usize::try_from(rows).map_err(|_| Error::invalid_data(format!("it has {rows} rows")))?;
    if rows == 0 && blocks.is_empty() {
        return Ok(None);
    }
    if blocks.len() != columns.len() {
        let (found, wanted) = (blocks.len(), columns.len());
        return Err(Error::invalid_data(format!("it has {found} columns instead of {wanted}")));
    }
    let arrays = blocks.into_iter().zip(columns).map(|(block, Column { name, kind, .. })| {
        block
            .into_array(*kind, rows)
            .map_err(|error| error.context(format_args!("column {name:?}")))
    });
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    let arrays = arrays.collect::<Result<_>>()?;
    let batch = RecordBatch::try_new_with_options(schema.clone(), arrays, &options)?;
    Ok((rows > 0).then_some(batch))
}
