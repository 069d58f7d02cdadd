//! Asks the database about each table once in a query.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use mortise_spi::{Context, Result, TableName};
use mortise_sync::lock;

use crate::column::Description;
use crate::connection::{Database, Session};
use crate::dialect::DialectName;
use crate::native;

/// What a scan reads.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    Table(TableName),
    NativeQuery(String),
}

pub(crate) struct Described {
    pub(crate) dialect: DialectName,
    pub(crate) name: TableName,
    pub(crate) table: Description,
}

/// By the id of each open query.
#[derive(Default)]
pub(crate) struct Descriptions(Mutex<HashMap<String, HashMap<Source, Arc<Described>>>>);

impl Descriptions {
    pub(crate) fn begin(&self, ctx: &Context) {
        lock(&self.0).entry(ctx.session().query_id.clone()).or_default();
    }

    pub(crate) fn end(&self, ctx: &Context) {
        lock(&self.0).remove(&ctx.session().query_id);
    }

    pub(crate) fn get(
        &self,
        database: &Arc<Database>,
        ctx: &Context,
        source: &Source,
    ) -> Result<Option<Arc<Described>>> {
        let query = &ctx.session().query_id;
        if let Some(known) = lock(&self.0).get(query).and_then(|known| known.get(source)) {
            return Ok(Some(known.clone()));
        }
        let wanted = source.clone();
        let found = database.ask(ctx, move |session| describe(session, wanted))?.map(Arc::new);
        if let (Some(known), Some(found)) = (lock(&self.0).get_mut(query), &found) {
            known.insert(source.clone(), found.clone());
        }
        Ok(found)
    }
}

fn describe(session: &mut Session, source: Source) -> Result<Option<Described>> {
    let name = match source {
        Source::Table(name) => name,
        Source::NativeQuery(query) => native::create_view(session, &query)?,
    };
    let found = session.dialect().describe(session, &name);
    let found = found.map_err(|error| error.context(format_args!("describing '{name}'")))?;
    Ok(found.map(|table| Described { dialect: session.dialect_name, name, table }))
}
