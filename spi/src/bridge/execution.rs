use std::sync::Arc;

use arrow_array::RecordBatch;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::cluster::{Listening, serve_fleet};
use super::environment::serve_environment;
use super::function::{call_message, read_call, read_result};
use super::pages::{read_bytes, serve_bytes};
use super::{Interface, Message, Method, Object, Remote, not_offered, serve};
use crate::internal::forward_every_method;
use crate::{
    BatchStream, ByteStream, Context, Environment, Error, Execution, ExecutionPlugin, Fleet, Plan,
    PlanFormat, PlanInfo, Progress, Result, Source, Statement, Unsupported,
};

#[derive(Serialize, Deserialize)]
struct SourceKind {
    source: String,
}

#[derive(Serialize, Deserialize)]
struct Format {
    format: PlanFormat,
}

#[derive(Serialize, Deserialize)]
struct Partitions {
    partitions: usize,
}

#[derive(Serialize, Deserialize)]
struct Partition {
    partition: usize,
}

#[derive(Serialize, Deserialize)]
struct Threshold {
    more_than: u64,
}

fn statement_message(statement: &Statement) -> Result<Message> {
    let (source, bytes) = match &statement.source {
        Source::Sql(text) => ("sql", text.clone().into()),
        Source::Substrait(bytes) => ("substrait", bytes.clone()),
        Source::Native(bytes) => ("native", bytes.clone()),
    };
    let message = Message::of(&SourceKind { source: source.to_owned() })?.with_bytes(bytes);
    Ok(Message { stream: statement.parameters.clone().map(BatchStream::from), ..message })
}

fn read_statement(request: &mut Message) -> Result<Statement> {
    let source = match request.parse::<SourceKind>()?.source.as_str() {
        "sql" => Source::Sql(request.take_text()?),
        "substrait" => Source::Substrait(request.take_bytes()?),
        "native" => Source::Native(request.take_bytes()?),
        other => return Err(Error::unsupported(format_args!("a statement in {other}"))),
    };
    let parameters = request.stream.take().map(BatchStream::into_single_batch).transpose()?;
    Ok(Statement { source, parameters })
}

pub(super) fn dispatch(
    engine: &dyn ExecutionPlugin,
    method: Method,
    ctx: &Context,
    mut request: Message,
) -> Result<Message> {
    let host = Arc::new(request.take_object()?);
    match method {
        Method::Plan => {
            let plan = engine.plan(ctx, &read_statement(&mut request)?, host)?;
            Ok(Message::of(plan.info())?.with_object(serve_plan(plan)))
        }
        Method::Evaluate => {
            let (function, arguments) = read_call(&mut request)?;
            Ok(BatchStream::from(engine.evaluate(ctx, &function, &arguments, host)?).into())
        }
        other => Err(not_offered(other)),
    }
}

fn serve_plan(plan: Box<dyn Plan>) -> Object {
    serve(plan, &[Interface::Plan], |plan, method, ctx, request| match method {
        Method::CheckPlan => Message::of(&plan.check(ctx)?),
        Method::SerializePlan => {
            Ok(Message::default()
                .with_bytes(plan.serialize(ctx, request.parse::<Format>()?.format)?))
        }
        Method::Execute => {
            let execution = plan.execute(ctx)?;
            let partitions = Partitions { partitions: execution.partitions() };
            Ok(Message::of(&partitions)?.with_object(serve_execution(execution)))
        }
        other => Err(not_offered(other)),
    })
}

fn serve_execution(execution: Box<dyn Execution>) -> Object {
    serve(
        execution,
        &[Interface::Execution, Interface::Export],
        |execution, method, ctx, mut request| match method {
            Method::ReadPartition => {
                Ok(execution.read(ctx, request.parse::<Partition>()?.partition)?.into())
            }
            Method::ExportResult => {
                let Threshold { more_than } = request.parse()?;
                let replies = execution.export(ctx, more_than, &request.take_bytes()?)?;
                Ok(Message { object: replies.map(serve_bytes), ..Message::default() })
            }
            Method::Progress => Message::of(&execution.progress(ctx)?),
            other => Err(not_offered(other)),
        },
    )
}

forward_every_method!(
    impl ExecutionPlugin for Remote {
        fn plan(
            &self,
            ctx: &Context,
            statement: &Statement,
            host: Arc<dyn Environment>,
        ) -> Result<Box<dyn Plan>> {
            let request = statement_message(statement)?.with_object(serve_environment(host));
            self.ask(Method::Plan, ctx, request, |mut reply| {
                Ok(Box::new(RemotePlan { info: reply.parse()?, remote: reply.take_object()? }) as _)
            })
        }

        fn evaluate(
            &self,
            ctx: &Context,
            function: &str,
            arguments: &RecordBatch,
            host: Arc<dyn Environment>,
        ) -> Result<RecordBatch> {
            let request = call_message(function, arguments).with_object(serve_environment(host));
            self.ask(Method::Evaluate, ctx, request, |reply| {
                read_result(reply, function, arguments.num_rows())
            })
        }

        fn coordinate(&self, ctx: &Context, fleet: Arc<dyn Fleet>) -> Result<String> {
            let reply = self.ask_json(Method::Coordinate, ctx, serve_fleet(fleet).into());
            reply.map(|Listening { address }| address)
        }

        fn work(&self, ctx: &Context, announcement: &[u8], host: Arc<dyn Environment>) -> Result<()> {
            let request = Message::from(serve_environment(host));
            self.tell(Method::Work, ctx, request.with_bytes(Bytes::copy_from_slice(announcement)))
        }
    }
);

struct RemotePlan {
    remote: Remote,
    info: PlanInfo,
}

forward_every_method!(
    impl Plan for RemotePlan {
        fn info(&self) -> &PlanInfo {
            &self.info
        }

        fn check(&self, ctx: &Context) -> Result<Vec<Unsupported>> {
            self.remote.ask_json(Method::CheckPlan, ctx, Message::default())
        }

        fn serialize(&self, ctx: &Context, format: PlanFormat) -> Result<Bytes> {
            let request = Message::of(&Format { format })?;
            self.remote.ask(Method::SerializePlan, ctx, request, |mut reply| reply.take_bytes())
        }

        fn execute(&self, ctx: &Context) -> Result<Box<dyn Execution>> {
            self.remote.ask(Method::Execute, ctx, Message::default(), |mut reply| {
                let Partitions { partitions } = reply.parse()?;
                Ok(Box::new(RemoteExecution { remote: reply.take_object()?, partitions }) as _)
            })
        }
    }
);

struct RemoteExecution {
    remote: Remote,
    partitions: usize,
}

forward_every_method!(
    impl Execution for RemoteExecution {
        fn partitions(&self) -> usize {
            self.partitions
        }

        fn read(&self, ctx: &Context, partition: usize) -> Result<BatchStream> {
            self.remote.ask_stream(Method::ReadPartition, ctx, Message::of(&Partition { partition })?)
        }

        fn progress(&self, ctx: &Context) -> Result<Progress> {
            self.remote.ask_json(Method::Progress, ctx, Message::default())
        }

        fn export(&self, ctx: &Context, more_than: u64, order: &[u8]) -> Result<Option<ByteStream>> {
            if !self.remote.0.offers(Interface::Export)? {
                return Ok(None);
            }
            let request = Message::of(&Threshold { more_than })?;
            let request = request.with_bytes(Bytes::copy_from_slice(order));
            self.remote.ask(Method::ExportResult, ctx, request, |reply| {
                reply.object.is_some().then(|| read_bytes(ctx, reply)).transpose()
            })
        }
    }
);
