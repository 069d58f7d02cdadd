//! An engine that runs one statement: `SELECT * FROM catalog.schema.table`.

use std::sync::Arc;

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{
    Action, BatchStream, Component, Config, Context, DataConnector, Envelope, Environment, Error,
    ErrorKind, Execution, ExecutionPlugin, Export, MetadataConnector, Plan, PlanInfo,
    QualifiedName, ReadRequest, Result, ScanRequest, Source, SplitRequest, Statement, Unsupported,
    export_plugin,
};

export_plugin! {
    name: "plugin_name",
    components: [Export::engine::<Engine>("plugin_name")],
}

/// This engine passes columns of any type through. Implement `Component::describe` to declare the
/// types, functions and operators that yours supports.
struct Engine;

impl Component for Engine {
    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

fn parse(sql: &str) -> Option<QualifiedName> {
    let words: Vec<&str> = sql.split_whitespace().collect();
    let (name, keywords) = words.split_last()?;
    let [catalog, schema, table] = name.split('.').collect::<Vec<_>>()[..] else {
        return None;
    };
    let is_select = keywords.join(" ").eq_ignore_ascii_case("SELECT * FROM");
    is_select.then(|| QualifiedName::new(catalog, schema, table))
}

impl ExecutionPlugin for Engine {
    fn plan(
        &self,
        ctx: &Context,
        statement: &Statement,
        host: Arc<dyn Environment>,
    ) -> Result<Box<dyn Plan>> {
        let Source::Sql(sql) = &statement.source else {
            return Err(Error::unsupported("a statement that is not SQL"));
        };
        let bad_syntax = || {
            Error::new(
                ErrorKind::Syntax,
                "expected SELECT * FROM catalog.schema.table",
            )
        };
        let name = parse(sql).ok_or_else(bad_syntax)?;
        let metadata = host.metadata(ctx, &name.catalog)?;
        let table = metadata
            .table(ctx, &name.name)?
            .ok_or_else(|| Error::table_not_found(&name.name))?;
        let columns = table
            .columns
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect();
        let scan = Scan {
            handle: metadata
                .plan_scan(ctx, &ScanRequest::new(name.name.clone(), columns))?
                .handle,
            columns: table.columns.clone(),
            data: host.data(ctx, &name.catalog)?,
            metadata,
        };
        let mut info = PlanInfo::new(Action::Query, table.columns);
        info.tables.push(name);
        Ok(Box::new(Query { info, scan }))
    }
}

struct Query {
    info: PlanInfo,
    scan: Scan,
}

impl Plan for Query {
    fn info(&self) -> &PlanInfo {
        &self.info
    }

    fn check(&self, _: &Context) -> Result<Vec<Unsupported>> {
        Ok(Vec::new())
    }

    fn execute(&self, _: &Context) -> Result<Box<dyn Execution>> {
        Ok(Box::new(self.scan.clone()))
    }
}

#[derive(Clone)]
struct Scan {
    metadata: Arc<dyn MetadataConnector>,
    data: Arc<dyn DataConnector>,
    handle: Envelope,
    columns: SchemaRef,
}

impl Execution for Scan {
    fn partitions(&self) -> usize {
        1
    }

    /// Reads the table, listing and opening splits only as their rows are needed. Passing `ctx` to
    /// the connector lets a cancellation stop it.
    fn read(&self, ctx: &Context, _partition: usize) -> Result<BatchStream> {
        let Self {
            metadata,
            data,
            handle,
            columns,
        } = self.clone();
        let (ctx, pages) = (
            ctx.clone(),
            metadata.splits(ctx, &SplitRequest::new(handle.clone()))?,
        );
        let streams = flatten(pages)
            .map(move |split| data.read(&ctx, &ReadRequest::new(handle.clone(), split?.envelope)));
        Ok(BatchStream::new(
            columns,
            flatten(streams).map(|batch| batch?),
        ))
    }
}

/// Flattens groups into their items. A group that is an error yields that error.
fn flatten<G: IntoIterator>(
    groups: impl Iterator<Item = Result<G>>,
) -> impl Iterator<Item = Result<G::Item>> {
    groups.flat_map(|group| {
        let (items, error) = match group {
            Ok(items) => (Some(items), None),
            Err(error) => (None, Some(Err(error))),
        };
        items.into_iter().flatten().map(Ok).chain(error)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_the_contract() {
        mortise_testkit::Suite::linked("plugin_name").assert_passes();
    }
}
