use std::sync::{Arc, Mutex};

use mortise_spi::bytes::Bytes;
use mortise_spi::*;

use crate::Defect;

/// Runs `SELECT * FROM catalog.default.table`, with a partition for each split.
pub struct Engine(Arc<Defect>);

impl Component for Engine {
    fn describe() -> Descriptor {
        Defect::descriptor().with_types(["int64", "utf8"])
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self(Arc::new(Defect::of(config))))
    }
}

impl ExecutionPlugin for Engine {
    fn plan(
        &self,
        ctx: &Context,
        statement: &Statement,
        host: Arc<dyn Environment>,
    ) -> Result<Box<dyn Plan>> {
        self.0.enter()?;
        let sql = match &statement.source {
            Source::Sql(sql) => sql.clone(),
            Source::Native(sql) => String::from_utf8_lossy(sql).into_owned(),
            _ if self.0.is("obeys-disclaimed") => String::new(),
            _ => return Err(Error::unsupported("Substrait")),
        };
        let name = sql.strip_prefix("SELECT * FROM ").and_then(|name| name.split_once(".default."));
        let (catalog, table) =
            name.ok_or_else(|| Error::new(ErrorKind::Syntax, "expected SELECT"))?;
        let (metadata, name) = (host.metadata(ctx, catalog)?, TableName::new("default", table));
        let handle =
            metadata.plan_scan(ctx, &ScanRequest::new(name.clone(), vec!["n".into()]))?.handle;
        let columns =
            metadata.table(ctx, &name)?.ok_or_else(|| Error::table_not_found(&name))?.columns;
        let (info, data) = (PlanInfo::new(Action::Query, columns), host.data(ctx, catalog)?);
        let query = Query { defect: self.0.clone(), sql, info, metadata, data, handle };
        if self.0.is("lists-while-planning") {
            query.execute(ctx)?;
        }
        Ok(Box::new(query))
    }
}

#[derive(Clone)]
struct Query {
    defect: Arc<Defect>,
    sql: String,
    info: PlanInfo,
    metadata: Arc<dyn MetadataConnector>,
    data: Arc<dyn DataConnector>,
    handle: Envelope,
}

impl Plan for Query {
    fn info(&self) -> &PlanInfo {
        &self.info
    }

    fn check(&self, _: &Context) -> Result<Vec<Unsupported>> {
        Ok(Vec::new())
    }

    fn serialize(&self, _: &Context, format: PlanFormat) -> Result<Bytes> {
        match format {
            PlanFormat::Native if self.defect.is("garbles-plans") => {
                Ok(self.sql.to_lowercase().into())
            }
            PlanFormat::Native => Ok(self.sql.clone().into()),
            _ => Err(Error::unsupported("that format")),
        }
    }

    fn execute(&self, ctx: &Context) -> Result<Box<dyn Execution>> {
        let pages = self.metadata.splits(ctx, &SplitRequest::new(self.handle.clone()))?;
        let splits = pages.collect::<Result<Vec<_>>>()?.concat();
        Ok(Box::new(Running(
            self.clone(),
            splits[self.defect.is("forgets-a-split").into()..].to_vec(),
        )))
    }
}

struct Running(Query, Vec<Split>);

impl Execution for Running {
    fn partitions(&self) -> usize {
        self.1.len()
    }

    fn read(&self, ctx: &Context, partition: usize) -> Result<BatchStream> {
        static LEAKED: Mutex<Vec<BatchStream>> = Mutex::new(Vec::new());
        let Query { defect, data, handle, .. } = &self.0;
        let ctx = if defect.is("ignores-cancellation") { &Context::default() } else { ctx };
        let read = || {
            data.read(ctx, &ReadRequest::new(handle.clone(), self.1[partition].envelope.clone()))
        };
        let stream = read()?;
        if defect.is("leaks-streams") {
            LEAKED.lock().unwrap().push(read()?);
        }
        if defect.is("swallows-errors") {
            return Ok(BatchStream::new(stream.schema().clone(), stream.filter(Result::is_ok)));
        }
        Ok(stream)
    }
}
