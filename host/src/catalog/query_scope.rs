//! Tells connectors when a query begins and ends, and remembers the tables that it has looked up.
//!
//! Every call and stream holds the query open, and so does its scope until that is released or
//! dropped. So it ends however the query does, and never while a call is still running.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, Weak};

use mortise_spi::internal::Remote;
use mortise_spi::{Context, LogLevel, MetadataConnector, ProcedureCall, Result, Table, TableName};
use mortise_sync::lock;

/// The address of a component, and the id of a query.
type Key = (usize, String);
type Found = Option<(TableName, Table)>;

/// How many holds each query has on each component.
static HOLDS: Mutex<BTreeMap<Key, Weak<Mutex<usize>>>> = Mutex::new(BTreeMap::new());

/// Keeps a query open for one component.
pub(super) struct Hold {
    key: Key,
    count: Arc<Mutex<usize>>,
    half: Remote,
    /// It is not the query's own, because the end must be told after a cancellation too.
    ctx: Context,
}

impl Hold {
    fn new(key: Key, half: &Remote, ctx: &Context) -> Result<Self> {
        let mut all = lock(&HOLDS);
        all.retain(|_, count| count.strong_count() > 0);
        let count = all.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        all.insert(key.clone(), Arc::downgrade(&count));
        drop(all);
        // Under this lock, a beginning cannot overtake the end before it.
        let mut holds = lock(&count);
        if *holds == 0 {
            ctx.check()?;
            half.begin_query(ctx)?;
        }
        *holds += 1;
        drop(holds);
        Ok(Self { key, count, half: half.clone(), ctx: Context::new(ctx.session().clone()) })
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut holds = lock(&self.count);
        *holds -= 1;
        if *holds == 0
            && let Err(error) = self.half.end_query(&self.ctx)
        {
            self.ctx.log(LogLevel::Warn, &format!("a connector failed to end a query: {error}"));
        }
    }
}

/// What a catalog value and its clones hold for the query that they last served.
#[derive(Default)]
pub(crate) struct QueryScope {
    holds: Mutex<Vec<Arc<Hold>>>,
    /// A value that may serve many queries remembers nothing.
    described: Option<Mutex<Described>>,
}

/// Each is under the name of its catalog.
#[derive(Default)]
struct Described {
    tables: HashMap<(String, TableName), Found>,
    calls: Vec<(String, ProcedureCall, Table)>,
}

impl QueryScope {
    pub(crate) fn of_one_query() -> Arc<Self> {
        Arc::new(Self { holds: Mutex::default(), described: Some(Mutex::default()) })
    }

    /// Begins the query of `ctx` for `half`, unless it has begun or there is none.
    pub(super) fn hold(&self, half: &Remote, ctx: &Context) -> Result<Option<Arc<Hold>>> {
        let key = (Arc::as_ptr(&half.0).addr(), ctx.session().query_id.clone());
        if key.1.is_empty() {
            return Ok(None);
        }
        if let Some(held) = lock(&self.holds).iter().find(|hold| hold.key == key) {
            return Ok(Some(held.clone()));
        }
        self.release(|query| query != key.1);
        let hold = Arc::new(Hold::new(key, half, ctx)?);
        lock(&self.holds).push(hold.clone());
        Ok(Some(hold))
    }

    pub(crate) fn release(&self, is_over: impl Fn(&str) -> bool) {
        // The connector is called when these are dropped, which must be outside the lock.
        let ended: Vec<_> = lock(&self.holds).extract_if(.., |hold| is_over(&hold.key.1)).collect();
        drop(ended);
    }

    pub(super) fn table(
        &self,
        catalog: &str,
        name: &TableName,
        look_up: impl FnOnce() -> Result<Found>,
    ) -> Result<Found> {
        let Some(described) = &self.described else {
            return look_up();
        };
        let key = |name: &TableName| (catalog.to_owned(), name.clone());
        if let Some(known) = lock(described).tables.get(&key(name)) {
            return Ok(known.clone());
        }
        let found = look_up()?;
        let names = [name].into_iter().chain(found.iter().map(|(spelled, _)| spelled));
        lock(described).tables.extend(names.map(|name| (key(name), found.clone())));
        Ok(found)
    }

    pub(super) fn call(
        &self,
        catalog: &str,
        call: &ProcedureCall,
        describe: impl FnOnce() -> Result<Table>,
    ) -> Result<Table> {
        let Some(described) = &self.described else {
            return describe();
        };
        if let Some((.., known)) =
            lock(described).calls.iter().find(|it| it.0 == catalog && it.1 == *call)
        {
            return Ok(known.clone());
        }
        let table = describe()?;
        lock(described).calls.push((catalog.to_owned(), call.clone(), table.clone()));
        Ok(table)
    }
}
