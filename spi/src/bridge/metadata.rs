use serde::{Deserialize, Serialize};

use super::pages::{read_splits, serve_splits};
use super::{Message, Method, Remote, not_offered};
use crate::internal::forward_every_method;
use crate::{
    BatchStream, Context, Envelope, Fragment, MetadataConnector, Predicate, ProcedureCall,
    Properties, Result, ScanPlan, ScanRequest, SplitRequest, SplitSource, Table, TableName,
    WriteRequest,
};

#[derive(Serialize, Deserialize)]
struct SchemaArguments {
    schema: String,
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    properties: Properties,
}

fn about_schema(schema: &str, properties: Properties) -> Result<Message> {
    Message::of(&SchemaArguments { schema: schema.to_owned(), properties })
}

#[derive(Serialize, Deserialize)]
pub(super) struct WriteArguments {
    pub(super) handle: Envelope,
    #[serde(default)]
    fragments: Vec<Fragment>,
}

pub(super) fn about_write(handle: &Envelope, fragments: &[Fragment]) -> Result<Message> {
    Message::of(&WriteArguments { handle: handle.clone(), fragments: fragments.to_vec() })
}

#[derive(Serialize, Deserialize)]
struct Deletion {
    #[serde(flatten)]
    name: TableName,
    filters: Vec<Predicate>,
}

#[derive(Serialize, Deserialize)]
struct Renaming {
    #[serde(flatten)]
    name: TableName,
    to: TableName,
}

#[derive(Serialize, Deserialize)]
struct NewView {
    #[serde(flatten)]
    name: TableName,
    description: Table,
    replace: bool,
}

pub(super) fn dispatch(
    connector: &dyn MetadataConnector,
    method: Method,
    ctx: &Context,
    request: Message,
) -> Result<Message> {
    let schema = || request.parse::<SchemaArguments>();
    let write = || request.parse::<WriteArguments>();
    Ok(match method {
        Method::ListSchemas => Message::of(&connector.list_schemas(ctx)?)?,
        Method::ListTables => Message::of(&connector.list_tables(ctx, &schema()?.schema)?)?,
        Method::Table => Message::of(&connector.table(ctx, &request.parse()?)?)?,
        Method::PlanScan => Message::of(&connector.plan_scan(ctx, &request.parse()?)?)?,
        Method::Splits => serve_splits(connector.splits(ctx, &request.parse()?)?).into(),
        Method::CreateSchema => {
            let SchemaArguments { schema, properties } = schema()?;
            connector.create_schema(ctx, &schema, &properties)?.into()
        }
        Method::DropSchema => connector.drop_schema(ctx, &schema()?.schema)?.into(),
        Method::DropTable => connector.drop_table(ctx, &request.parse()?)?.into(),
        Method::BeginWrite => Message::of(&connector.begin_write(ctx, &request.parse()?)?)?,
        Method::CommitWrite => {
            let WriteArguments { handle, fragments } = write()?;
            connector.commit_write(ctx, &handle, &fragments)?.into()
        }
        Method::AbortWrite => connector.abort_write(ctx, &write()?.handle)?.into(),
        Method::ReadSystemTable => connector.read_system_table(ctx, &request.parse()?)?.into(),
        Method::CallProcedure => Message {
            stream: connector.call_procedure(ctx, &request.parse()?)?,
            ..Message::default()
        },
        Method::BeginQuery => connector.begin_query(ctx)?.into(),
        Method::EndQuery => connector.end_query(ctx)?.into(),
        Method::DeleteRows => {
            let Deletion { name, filters } = request.parse()?;
            Message::of(&connector.delete_rows(ctx, &name, &filters)?)?
        }
        Method::RenameTable => {
            let Renaming { name, to } = request.parse()?;
            connector.rename_table(ctx, &name, &to)?.into()
        }
        Method::ListViews => Message::of(&connector.list_views(ctx, &schema()?.schema)?)?,
        Method::CreateView => {
            let NewView { name, description, replace } = request.parse()?;
            connector.create_view(ctx, &name, &description, replace)?.into()
        }
        Method::DropView => connector.drop_view(ctx, &request.parse()?)?.into(),
        Method::DescribeCall => Message::of(&connector.table_function(ctx, &request.parse()?)?)?,
        other => return Err(not_offered(other)),
    })
}

forward_every_method!(
    impl MetadataConnector for Remote {
        fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
            self.ask_json(Method::ListSchemas, ctx, Message::default())
        }

        fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            self.ask_json(Method::ListTables, ctx, about_schema(schema, Properties::new())?)
        }

        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
            self.ask_json(Method::Table, ctx, Message::of(name)?)
        }

        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
            self.ask_json(Method::PlanScan, ctx, Message::of(request)?)
        }

        fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
            self.ask(Method::Splits, ctx, Message::of(request)?, |reply| read_splits(ctx, reply))
        }

        fn create_schema(&self, ctx: &Context, schema: &str, properties: &Properties) -> Result<()> {
            self.tell(Method::CreateSchema, ctx, about_schema(schema, properties.clone())?)
        }

        fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
            self.tell(Method::DropSchema, ctx, about_schema(schema, Properties::new())?)
        }

        fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.tell(Method::DropTable, ctx, Message::of(name)?)
        }

        fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
            self.ask_json(Method::BeginWrite, ctx, Message::of(request)?)
        }

        fn commit_write(&self, ctx: &Context, handle: &Envelope, fragments: &[Fragment]) -> Result<()> {
            self.tell(Method::CommitWrite, ctx, about_write(handle, fragments)?)
        }

        fn abort_write(&self, ctx: &Context, handle: &Envelope) -> Result<()> {
            self.tell(Method::AbortWrite, ctx, about_write(handle, &[])?)
        }

        fn read_system_table(&self, ctx: &Context, name: &TableName) -> Result<BatchStream> {
            self.ask_stream(Method::ReadSystemTable, ctx, Message::of(name)?)
        }

        fn call_procedure(&self, ctx: &Context, call: &ProcedureCall) -> Result<Option<BatchStream>> {
            self.ask(Method::CallProcedure, ctx, Message::of(call)?, |reply| Ok(reply.stream))
        }

        fn begin_query(&self, ctx: &Context) -> Result<()> {
            self.tell_if_offered(Method::BeginQuery, ctx)
        }

        fn end_query(&self, ctx: &Context) -> Result<()> {
            self.tell_if_offered(Method::EndQuery, ctx)
        }

        fn delete_rows(
            &self,
            ctx: &Context,
            name: &TableName,
            filters: &[Predicate],
        ) -> Result<u64> {
            let deletion = Deletion { name: name.clone(), filters: filters.to_vec() };
            self.ask_json(Method::DeleteRows, ctx, Message::of(&deletion)?)
        }

        fn rename_table(
            &self,
            ctx: &Context,
            name: &TableName,
            new_name: &TableName,
        ) -> Result<()> {
            let renaming = Renaming { name: name.clone(), to: new_name.clone() };
            self.tell(Method::RenameTable, ctx, Message::of(&renaming)?)
        }

        fn list_views(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            self.ask_json(Method::ListViews, ctx, about_schema(schema, Properties::new())?)
        }

        fn create_view(
            &self,
            ctx: &Context,
            name: &TableName,
            view: &Table,
            replace: bool,
        ) -> Result<()> {
            let view = NewView { name: name.clone(), description: view.clone(), replace };
            self.tell(Method::CreateView, ctx, Message::of(&view)?)
        }

        fn drop_view(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.tell(Method::DropView, ctx, Message::of(name)?)
        }

        fn table_function(&self, ctx: &Context, call: &ProcedureCall) -> Result<Table> {
            self.ask_json(Method::DescribeCall, ctx, Message::of(call)?)
        }
    }
);
