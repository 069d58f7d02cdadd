//! Asks the database about each table once in a query.

use std::sync::Arc;

use mortise_spi::{Context, Result, TableName};
use mortise_sync::PerQuery;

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

pub(crate) type Descriptions = PerQuery<Source, Arc<Described>>;

pub(crate) fn look_up(
    known: &Descriptions,
    database: &Arc<Database>,
    ctx: &Context,
    source: &Source,
) -> Result<Option<Arc<Described>>> {
    known.get_or_look_up(ctx, source, || {
        let wanted = source.clone();
        Ok(database.ask(ctx, move |session| describe(session, wanted))?.map(Arc::new))
    })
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
