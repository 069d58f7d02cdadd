//! Divides a large PostgreSQL table into ranges of pages that are all read as of one moment.
//!
//! One transaction exports its snapshot, and each split imports it. The import works only while
//! that transaction is open, and a split that cannot import fails.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::{Context, Error, ErrorKind, Result, TableName};
use mortise_sync::{CANCELLATION_POLL, lock};
use serde::{Deserialize, Serialize};

use crate::connection::{Database, Job, Session};
use crate::dialect::{ALIAS, postgresql};
use crate::select::Select;

const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
const VISIBLE: &str = "pg_current_snapshot()::text";
/// An open transaction holds back `VACUUM`, so these end one whose query's end is not seen.
const MAX_AGE: Duration = Duration::from_secs(3600);
const AFTER_LAST_IMPORT: Duration = Duration::from_secs(60);

/// One split of a table.
#[derive(Serialize, Deserialize)]
pub(crate) struct PageRange {
    snapshot: String,
    /// The transactions that it sees. A server that has restarted may reuse the id above.
    visible: String,
    /// The number of the table's file in that snapshot.
    file: u64,
    first: u64,
    /// The last range has no end.
    end: Option<u64>,
}

/// The snapshots that this process keeps exported, by id.
#[derive(Default)]
pub(crate) struct Snapshots(Mutex<HashMap<String, Lease>>);

/// The reason to keep a snapshot. Its transaction ends once this is removed or has expired, or the
/// query's context is cancelled.
struct Lease {
    query_id: String,
    expires: Instant,
    /// The first pages of the ranges that this process has not started to read.
    unread: BTreeSet<u64>,
}

impl Snapshots {
    /// Returns `false` if there are `limit` leases already.
    fn add(&self, ctx: &Context, ranges: &[PageRange], limit: usize) -> bool {
        let mut leases = lock(&self.0);
        let has_room = leases.len() < limit;
        if has_room {
            let unread = ranges.iter().map(|range| range.first).collect();
            let lease = Lease {
                query_id: ctx.session().query_id.clone(),
                expires: Instant::now() + MAX_AGE,
                unread,
            };
            leases.insert(ranges[0].snapshot.clone(), lease);
        }
        has_room
    }

    pub(crate) fn note_import(&self, range: &PageRange) {
        if let Some(lease) = lock(&self.0).get_mut(&range.snapshot)
            && lease.unread.remove(&range.first)
            && lease.unread.is_empty()
        {
            lease.expires = Instant::now() + AFTER_LAST_IMPORT;
        }
    }

    fn wait_for_end(&self, ctx: &Context, id: &str) {
        let is_held = || lock(&self.0).get(id).is_some_and(|it| Instant::now() < it.expires);
        while is_held() && !ctx.is_cancelled() {
            std::thread::sleep(CANCELLATION_POLL);
        }
    }

    pub(crate) fn release_all_of(&self, ctx: &Context) {
        lock(&self.0).retain(|_, lease| lease.query_id != ctx.session().query_id);
    }

    fn release(&self, id: &str) {
        lock(&self.0).remove(id);
    }
}

/// Returns the ranges of a scan, or none if it should be read in one split.
pub(crate) fn divide(
    database: &Arc<Database>,
    ctx: &Context,
    select: Select,
) -> Result<Vec<PageRange>> {
    // Both shares leave connections for the other scans of the query.
    let connections = database.settings.max_connections;
    let (max_leases, max_ranges) = (connections / 4, connections as u64 / 2);
    if max_leases == 0 || !select.is_plain() || select.native_query.is_some() {
        return Ok(Vec::new());
    }
    let owner = database.clone();
    let job = Job::start(database, ctx, move |ctx, session, emit| {
        let Some(starts) = first_pages(session, &select, max_ranges)? else { return Ok(()) };
        session.execute(BEGIN)?;
        let ranges = export(session, &select.table, &starts)?;
        if owner.snapshots.add(ctx, &ranges, max_leases) {
            let id = ranges[0].snapshot.clone();
            if emit(ranges).is_ok() {
                owner.snapshots.wait_for_end(ctx, &id);
            }
            owner.snapshots.release(&id);
        }
        session.execute("ROLLBACK")
    })?;
    let ranges = job.next()?;
    job.detach();
    Ok(ranges.unwrap_or_default())
}

/// The first page of each range, if it pays to have several.
fn first_pages(session: &mut Session, select: &Select, most: u64) -> Result<Option<Vec<u64>>> {
    let Some(from) = postgresql::from_relation(&select.table) else { return Ok(None) };
    // Before version 14, a range of pages is found by reading the whole table.
    let found = session.rows(&format!(
        "SELECT pg_relation_size(c.oid), current_setting('block_size') {from} \
         AND c.relkind IN ('r', 'm') AND NOT c.relhassubclass \
         AND c.relam = (SELECT oid FROM pg_am WHERE amname = 'heap') \
         AND has_table_privilege(c.oid, 'SELECT') \
         AND current_setting('server_version_num')::int >= 140000"
    ))?;
    let Some((bytes, page_size)) = found.first().and_then(|row| row.count(0).zip(row.count(1)))
    else {
        return Ok(None);
    };
    let pages = bytes / page_size;
    let count = (bytes / session.settings.split_size).min(most).min(pages);
    if count < 2 || select.filter_count() > 0 && uses_an_index(session, select)? {
        return Ok(None);
    }
    Ok(Some((0..count).map(|number| pages * number / count).collect()))
}

/// Each split would repeat the whole search of the index.
fn uses_an_index(session: &mut Session, select: &Select) -> Result<bool> {
    let query = select.spell(session.dialect(), None)?;
    // The driver's usual way to read rows, COPY, takes only a SELECT.
    let (options, mut reads_all) = ([("adbc.postgresql.use_copy", "false")], false);
    session.query_with(&format!("EXPLAIN {}", query.sql), &options, |plan| {
        let lines = plan.columns().iter().filter_map(|lines| lines.as_string_opt::<i32>());
        reads_all |= lines.flatten().flatten().any(|line| line.contains("Seq Scan on"));
        Ok(())
    })?;
    Ok(!reads_all)
}

fn export(session: &mut Session, table: &TableName, starts: &[u64]) -> Result<Vec<PageRange>> {
    let from = postgresql::from_relation(table).unwrap_or_default();
    let found = session
        .rows(&format!("SELECT pg_export_snapshot(), c.relfilenode::bigint, {VISIBLE} {from}"))?;
    let row = found.first().ok_or_else(|| Error::table_not_found(table))?;
    let range = |(at, first): (usize, &u64)| PageRange {
        snapshot: row.text(0).to_owned(),
        visible: row.text(2).to_owned(),
        file: row.count(1).unwrap_or_default(),
        first: *first,
        end: starts.get(at + 1).copied(),
    };
    Ok(starts.iter().enumerate().map(range).collect())
}

impl PageRange {
    /// Starts a transaction in the range's snapshot. The caller ends it.
    ///
    /// The exporter takes no lock, because a split would queue behind an `ALTER TABLE` that waits
    /// for it. So the table may have been rewritten since, which snapshots do not hide.
    pub(crate) fn import(&self, session: &mut Session, table: &TableName) -> Result<()> {
        let (id, name) = (postgresql::text(&self.snapshot), session.dialect().table(table));
        let ended = |cause: &str| {
            let message = "the snapshot that its splits share has ended; run the query again";
            Error::new(ErrorKind::Unavailable, format!("{message} ({cause})"))
        };
        session.execute(BEGIN)?;
        let set = format!("SET TRANSACTION SNAPSHOT {}", id.unwrap_or_default());
        session.execute(&set).map_err(|error| ended(error.message()))?;
        // This takes the lock that keeps the file as it is.
        session.execute(&format!("SELECT FROM {name} LIMIT 0"))?;
        let name = postgresql::text(&name).unwrap_or_default();
        let file = format!("pg_relation_filenode({name}::regclass)::bigint");
        let found = session.row(&format!("SELECT {VISIBLE}, {file}"))?;
        if found.text(0) != self.visible {
            return Err(ended("another has its id"));
        }
        if found.count(1) != Some(self.file) {
            let message = "it was truncated, rewritten or replaced meanwhile; run the query again";
            return Err(Error::new(ErrorKind::Unavailable, message));
        }
        Ok(())
    }

    pub(crate) fn condition(&self) -> String {
        let start = format!("{ALIAS}.ctid >= '({},0)'::tid", self.first);
        match self.end {
            Some(end) => format!("{start} AND {ALIAS}.ctid < '({end},0)'::tid"),
            None => start,
        }
    }
}
