//! Flights as tables: `[schema, table]`, or `[table]` in schema `default`, after the prefix.

use std::collections::BTreeSet;

use arrow_flight::flight_descriptor::DescriptorType;
use arrow_flight::{Criteria, FlightDescriptor, FlightInfo};
use mortise_flight_wire::extensions::{COLUMNS, PREFIX, write_names};
use mortise_flight_wire::{check_names, read_schema};
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{Context, ErrorKind, Result, TableName};

use crate::client::Client;

pub(crate) const DEFAULT_SCHEMA: &str = "default";
/// gRPC servers refuse headers of more than 8 kB in all.
const MAX_HEADER: usize = 4096;

pub(crate) struct Flight {
    pub(crate) path: Vec<String>,
    pub(crate) columns: SchemaRef,
}

impl Client {
    /// The paths that a table may have. A new table gets the first.
    pub(crate) fn paths_of(&self, name: &TableName) -> Vec<Vec<String>> {
        let parts = [name.schema.clone(), name.table.clone()];
        let short = (name.schema == DEFAULT_SCHEMA).then_some(&parts[1..]);
        let paths = short.into_iter().chain([&parts[..]]);
        paths.map(|path| [&self.settings.prefix, path].concat()).collect()
    }

    /// Lists the service's flights, or returns `None` if it does not support `ListFlights`.
    pub(crate) fn list(&self, ctx: &Context) -> Result<Option<Listing>> {
        let prefix = &self.settings.prefix;
        let headers = [(PREFIX, write_names(prefix))];
        let listing = self.with_retries(ctx, "ListFlights", |service| {
            let request = (Criteria::default(), &headers[..]);
            let mut flights =
                self.call(ctx, service, request, async |stub, it| stub.list_flights(it).await)?;
            let mut paths = BTreeSet::new();
            while let Some(FlightInfo { flight_descriptor, .. }) = self.next(ctx, &mut flights)? {
                let descriptor = flight_descriptor.filter(|it| it.r#type() == DescriptorType::Path);
                paths.extend(descriptor.map(|it| it.path).filter(|path| path.starts_with(prefix)));
            }
            Ok(Listing { paths, prefix: prefix.len() })
        });
        match listing {
            Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
            listing => listing.map(Some),
        }
    }

    pub(crate) fn find(&self, ctx: &Context, name: &TableName) -> Result<Option<Flight>> {
        for path in self.paths_of(name) {
            let error = match self.columns_of(ctx, &path) {
                Ok(columns) => return Ok(Some(Flight { path, columns })),
                Err(error) => error,
            };
            let is_absent = match error.kind() {
                ErrorKind::NotFound => true,
                // Many services answer an unknown path with whatever error their code runs into.
                ErrorKind::InvalidInput | ErrorKind::Io => {
                    self.list(ctx)?.is_some_and(|listing| !listing.paths.contains(&path))
                }
                _ => false,
            };
            if !is_absent {
                return Err(error);
            }
        }
        Ok(None)
    }

    fn columns_of(&self, ctx: &Context, path: &[String]) -> Result<SchemaRef> {
        let answer = self.with_retries(ctx, "GetSchema", |service| {
            let request = (FlightDescriptor::new_path(path.to_vec()), &[][..]);
            self.call(ctx, service, request, async |stub, it| stub.get_schema(it).await)
        });
        let columns = read_schema(match answer {
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                self.info(ctx, path, None)?.schema
            }
            answer => answer?.schema,
        })?;
        check_names(&columns).map(|()| columns)
    }

    pub(crate) fn info(
        &self,
        ctx: &Context,
        path: &[String],
        columns: Option<&[String]>,
    ) -> Result<FlightInfo> {
        let wanted = columns.map(write_names).filter(|names| names.len() <= MAX_HEADER);
        let headers = Vec::from_iter(wanted.map(|names| (COLUMNS, names)));
        self.with_retries(ctx, "GetFlightInfo", |service| {
            let request = (FlightDescriptor::new_path(path.to_vec()), &headers[..]);
            self.call(ctx, service, request, async |stub, it| stub.get_flight_info(it).await)
        })
    }
}

#[derive(Default)]
pub(crate) struct Listing {
    paths: BTreeSet<Vec<String>>,
    /// The number of leading names in each path that belong to the configured prefix.
    prefix: usize,
}

impl Listing {
    pub(crate) fn tables(&self) -> BTreeSet<TableName> {
        let name = |path: &Vec<String>| match &path[self.prefix..] {
            [table] => Some(TableName::new(DEFAULT_SCHEMA, table)),
            [schema, table] => Some(TableName::new(schema, table)),
            _ => None,
        };
        self.paths.iter().filter_map(name).collect()
    }
}
