//! `GetFlightInfo` and `DoGet`.
//!
//! Splits may hold a connector's credentials, so they stay on the server, attached to the query
//! that listed them. A ticket is `QUERY_ID.ENDPOINT.SECRET`, and is valid until the server forgets
//! that query.

use std::sync::Arc;
use std::time::SystemTime;

use arrow_flight::{FlightData, FlightDescriptor, FlightEndpoint, FlightInfo, Ticket};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use mortise_flight_wire::{batch_messages, schema_message, write_schema};
use mortise_host::{Catalog, Host};
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{
    BatchStream, Context, DataConnector, Envelope, Error, ErrorKind, MetadataConnector,
    QualifiedName, ReadRequest, Result, ScanRequest, SplitRequest, sqlstate,
};
use subtle::ConstantTimeEq;

use super::Caller;
use super::paths::table_at;
use crate::lifecycle::{Run, Task};
use crate::security::random;

const MAX_ENDPOINTS: usize = 32;
const MAX_SPLITS: usize = 1_000_000;

/// A table's splits, with the catalog that listed them, which a reload may since have replaced.
struct Scan {
    table: QualifiedName,
    catalog: Catalog,
    columns: SchemaRef,
    rows: Option<u64>,
    handle: Envelope,
    splits: Vec<Envelope>,
    secret: String,
}

impl Scan {
    fn list(
        host: &Host,
        ctx: &Context,
        table: QualifiedName,
        wanted: Option<Vec<String>>,
    ) -> Result<Self> {
        let catalog = host.catalog(&table.catalog)?;
        let (name, found) = catalog.require_table(ctx, &table.name)?;
        let all = || found.columns.fields().iter().map(|field| field.name().clone()).collect();
        let request = ScanRequest::new(name, wanted.unwrap_or_else(all));
        let position = |column: &String| {
            found.columns.index_of(column).map_err(|_| {
                Error::new(ErrorKind::NotFound, format!("table '{table}' has no column '{column}'"))
                    .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })
        };
        let positions = request.columns.iter().map(position).collect::<Result<Vec<_>>>()?;
        let columns = Arc::new(found.columns.project(&positions)?);
        mortise_flight_wire::check_names(&columns)?;

        let (plan, mut splits) = (catalog.plan_scan(ctx, &request)?, Vec::new());
        for page in catalog.splits(ctx, &SplitRequest::new(plan.handle.clone()))? {
            splits.extend(ctx.check().and(page)?.into_iter().map(|split| split.envelope));
            if splits.len() > MAX_SPLITS {
                let message =
                    format!("table '{table}' has over {MAX_SPLITS} splits: read it with SQL");
                return Err(Error::new(ErrorKind::ResourceExhausted, message));
            }
        }
        let rows = plan.statistics.rows.filter(|_| plan.statistics.rows_are_exact);
        let secret = BASE64_URL_SAFE_NO_PAD.encode(random::<16>());
        Ok(Self { table, catalog, columns, rows, handle: plan.handle, splits, secret })
    }

    /// The number of endpoints. Even an empty table has one, because many clients just take the
    /// first.
    fn endpoints(&self) -> usize {
        self.splits.len().clamp(1, MAX_ENDPOINTS)
    }

    fn read(
        &self,
        ctx: &Context,
        endpoint: usize,
        send: &dyn Fn(FlightData) -> Result<()>,
    ) -> Result<()> {
        send(schema_message(&self.columns))?;
        let start = |endpoint| endpoint * self.splits.len() / self.endpoints();
        for split in &self.splits[start(endpoint)..start(endpoint + 1)] {
            let batches =
                self.catalog.read(ctx, &ReadRequest::new(self.handle.clone(), split.clone()))?;
            // `BatchStream` checks each batch against the schema that was sent.
            for batch in BatchStream::new(self.columns.clone(), batches) {
                batch_messages(&batch?)?.into_iter().try_for_each(send)?;
            }
        }
        Ok(())
    }
}

impl Caller {
    pub(super) async fn describe_scan(
        &self,
        descriptor: FlightDescriptor,
        columns: Option<Vec<String>>,
    ) -> Result<FlightInfo> {
        let table = table_at(&descriptor.path)?;
        let run =
            self.submit(format!("GetFlightInfo {table}"), Task::Lookup, move |host, ctx, send| {
                send(Arc::new(Scan::list(host, ctx, table, columns)?))
            });
        let (scan, query) = (run.only().await?, run.query());
        query.add_uncollected(scan.endpoints() as u64);
        if !self.service.queries.attach(query, scan.clone()) {
            return Err(Error::new(ErrorKind::Unavailable, "the server is too busy: try again"));
        }
        let expires = SystemTime::now() + query.setup().settings.client_timeout;
        let expires = chrono::DateTime::<chrono::Utc>::from(expires).timestamp();
        let endpoint = |index| {
            let ticket = Ticket::new(format!("{}.{index}.{}", query.handle().id(), scan.secret));
            let mut endpoint = FlightEndpoint::new().with_ticket(ticket);
            endpoint.expiration_time.get_or_insert_default().seconds = expires;
            endpoint
        };
        Ok(FlightInfo {
            schema: write_schema(&scan.columns)?,
            endpoint: (0..scan.endpoints()).map(endpoint).collect(),
            total_records: scan.rows.and_then(|rows| rows.try_into().ok()).unwrap_or(-1),
            ordered: true,
            ..FlightInfo::new().with_descriptor(descriptor)
        })
    }

    pub(super) fn redeem(&self, ticket: &[u8]) -> Result<Run<FlightData>> {
        let queries = &self.service.queries;
        let open = || {
            let (id, rest) = str::from_utf8(ticket).ok()?.split_once('.')?;
            let (endpoint, secret) = rest.split_once('.')?;
            let (listing, scan) = (queries.find(id)?, queries.attached::<Scan>(id)?);
            let endpoint = endpoint.parse().ok().filter(|index| *index < scan.endpoints())?;
            let is_genuine = bool::from(secret.as_bytes().ct_eq(scan.secret.as_bytes()));
            (is_genuine && listing.handle().user() == self.user)
                .then_some((listing, scan, endpoint))
        };
        let (listing, scan, endpoint) = open().ok_or_else(|| {
            let message = "the ticket has expired, or is not this user's: call GetFlightInfo again";
            Error::new(ErrorKind::NotFound, message)
        })?;
        listing.mark_collected();
        let text = format!("DoGet {} part {} of {}", scan.table, endpoint + 1, scan.endpoints());
        Ok(self.submit(text, Task::Read, move |_, ctx, send| {
            // Keeps the scan's other tickets from expiring while this one is being read.
            let _waiting = listing.client_waits();
            scan.read(ctx, endpoint, send)
        }))
    }
}
