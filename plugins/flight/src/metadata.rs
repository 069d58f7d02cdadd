//! Schemas, tables, splits and commits.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_flight::{Action, Empty, FlightEndpoint};
use mortise_flight_wire::extensions::{DROP_TABLE, DROP_TABLE_ABOUT, write_names};
use mortise_flight_wire::{check_names, write_schema};
use mortise_spi::{
    Component, Config, Context, Descriptor, Envelope, Error, ErrorKind, Fragment,
    MetadataConnector, Result, ScanPlan, ScanRequest, Split, SplitRequest, SplitSource, Table,
    TableName, WriteRequest, sqlstate,
};

use crate::client::Client;
use crate::location::Location;
use crate::payloads::{FlightSplit, TableHandle, WriteHandle};
use crate::settings::{self, INSERTS};
use crate::staging::Staging;
use crate::tables::{DEFAULT_SCHEMA, Flight};
use crate::upload::upload;

pub(crate) struct FlightMetadata(Arc<Client>);

impl Component for FlightMetadata {
    fn describe() -> Descriptor {
        settings::describe()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Client::open(config).map(Self)
    }
}

impl FlightMetadata {
    fn require(&self, ctx: &Context, name: &TableName) -> Result<Flight> {
        self.0.find(ctx, name)?.ok_or_else(|| Error::table_not_found(name))
    }

    fn require_absent(&self, ctx: &Context, name: &TableName) -> Result<()> {
        self.0.find(ctx, name)?.map_or(Ok(()), |_| Err(Error::table_exists(name)))
    }

    fn offers_action(
        &self,
        ctx: &Context,
        is_wanted: fn(&arrow_flight::ActionType) -> bool,
    ) -> Result<bool> {
        let offered = self.0.with_retries(ctx, "ListActions", |service| {
            let list = async |stub: &mut crate::client::Stub, it| stub.list_actions(it).await;
            let mut actions = self.0.call(ctx, service, (Empty {}, &[]), list)?;
            while let Some(action) = self.0.next(ctx, &mut actions)? {
                if is_wanted(&action) {
                    return Ok(true);
                }
            }
            Ok(false)
        });
        offered.or_else(
            |error| if error.kind() == ErrorKind::Unsupported { Ok(false) } else { Err(error) },
        )
    }
}

impl MetadataConnector for FlightMetadata {
    fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        let listed = self.0.list(ctx)?.unwrap_or_default().tables().into_iter();
        let schemas = listed.map(|name| name.schema).chain([DEFAULT_SCHEMA.to_owned()]);
        Ok(BTreeSet::from_iter(schemas).into_iter().collect())
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        let listed = self.0.list(ctx)?.unwrap_or_default().tables().into_iter();
        let tables: Vec<_> =
            listed.filter(|name| name.schema == schema).map(|name| name.table).collect();
        if tables.is_empty() && schema != DEFAULT_SCHEMA {
            return Err(Error::schema_not_found(schema));
        }
        Ok(tables)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(self.0.find(ctx, name)?.map(|flight| Table::new(flight.columns)))
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let name = request.table.clone();
        let Flight { path, columns } = self.require(ctx, &name)?;
        let position = |column: &String| {
            columns.index_of(column).map_err(|_| {
                Error::new(ErrorKind::NotFound, format!("table '{name}' has no column '{column}'"))
                    .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })
        };
        let positions = request.columns.iter().map(position).collect::<Result<Vec<_>>>()?;
        let table = Table::new(Arc::new(columns.project(&positions)?));
        Ok(ScanPlan::new(Envelope::seal(&TableHandle { name, path, table })?))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let TableHandle { path, table, .. } = request.handle.open()?;
        let columns: BTreeSet<_> =
            table.columns.fields().iter().map(|it| it.name().clone()).collect();
        let info = self.0.info(ctx, &path, Some(&Vec::from_iter(columns)))?;
        Ok(SplitSource::new(info.endpoint).try_map(seal))
    }

    fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
        let Flight { path, .. } = self.require(ctx, name)?;
        if !self.offers_action(ctx, |it| it.r#type == DROP_TABLE)? {
            let what =
                format_args!("dropping a table of a service without the action {DROP_TABLE}");
            return Err(Error::unsupported(what));
        }
        let (client, action) = (&self.0, Action::new(DROP_TABLE, write_names(&path)));
        let service = &client.settings.service;
        let dropped = client
            .call(ctx, service, (action, &[]), async |stub, it| stub.do_action(it).await)
            .and_then(|mut results| client.wait(ctx, results.trailers()));
        dropped.map(drop).map_err(|error| client.failed_at(service, "DoAction", error))
    }

    fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
        let name = request.table.clone();
        let Flight { path, columns } = match &request.create {
            Some(definition) => {
                check_names(&definition.columns)?;
                write_schema(&definition.columns)?;
                self.require_absent(ctx, &name)?;
                let path = self.0.paths_of(&name).swap_remove(0);
                Flight { path, columns: definition.columns.clone() }
            }
            None if self.0.settings.inserts_enabled != Some(false) => {
                let flight = self.require(ctx, &name)?;
                // A Mortise server appends.
                if self.0.settings.inserts_enabled.is_none()
                    && self.offers_action(ctx, |it| it.description == DROP_TABLE_ABOUT) != Ok(true)
                {
                    ctx.warn(&format!(
                        "this Flight service may replace the rows of '{name}' with the inserted ones: \
                         set {INSERTS} to true if it appends, and to false if it does not"
                    ));
                }
                flight
            }
            None => {
                return Err(Error::unsupported(format_args!("with {INSERTS}=false, inserting")));
            }
        };
        let (table, creates) = (Table::new(columns), request.create.is_some());
        let id = Staging::begin(&self.0.settings)?;
        Envelope::seal(&WriteHandle { id, name, path, table, creates })
    }

    fn commit_write(&self, ctx: &Context, handle: &Envelope, fragments: &[Fragment]) -> Result<()> {
        let write: WriteHandle = handle.open()?;
        let staging = Staging::of(&self.0.settings, write.id);
        let (rows, messages) = staging.read(fragments)?;
        // Most services let a put create or replace any flight, so check the table again first.
        if write.creates {
            self.require_absent(ctx, &write.name)?;
        } else if self.require(ctx, &write.name)?.columns.fields() != write.table.columns.fields() {
            let message = format!("the columns of '{}' changed during the insert", write.name);
            return Err(Error::invalid_input(message + ", and no row was written"));
        }
        if write.creates || rows > 0 {
            upload(&self.0, ctx, &write, rows, messages)?;
        }
        if let Err(error) = staging.discard() {
            ctx.log(mortise_spi::LogLevel::Warn, error.message());
        }
        Ok(())
    }

    fn abort_write(&self, _: &Context, handle: &Envelope) -> Result<()> {
        Staging::of(&self.0.settings, handle.open::<WriteHandle>()?.id).discard()
    }
}

fn seal(endpoint: FlightEndpoint) -> Result<Split> {
    let ticket = endpoint.ticket.ok_or_else(|| Error::invalid_data("an endpoint has no ticket"))?;
    let locations: Vec<_> = endpoint.location.into_iter().map(|location| location.uri).collect();
    let hosts = locations.iter().filter_map(|uri| Location::parse(uri)).map(|it| it.host).collect();
    let payload = FlightSplit { ticket: Fragment::new(ticket.ticket), locations };
    let mut split = Split::from(Envelope::seal(&payload)?);
    split.hosts = hosts;
    Ok(split)
}
