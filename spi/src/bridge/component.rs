//! Serves a plugin's root object and its components, which are created, described and then opened.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Endpoint, Interface, Message, Method, Object, Remote};
use super::{
    access, cluster, data, encoder, execution, function, metadata, not_offered, serve, spooling,
};
use crate::connector::Halves;
use crate::{
    AccessControl, Capability, ComponentKind, Config, Connector, Context, DataConnector,
    Descriptor, Error, ErrorKind, ExecutionPlugin, FunctionKind, FunctionNamespace,
    MetadataConnector, Plugin, QueryDataEncoderFactory, Result, SpoolingManager,
};

#[derive(Serialize, Deserialize)]
struct Wanted {
    kind: ComponentKind,
    name: String,
}

pub(crate) fn serve_plugin(plugin: &'static Plugin, label: &'static [u8]) -> Object {
    serve((plugin, label), &[Interface::Plugin], |(plugin, label), method, _, request| {
        if method == Method::DescribePlugin {
            return Ok(Message { json: Some(Bytes::from_static(label)), ..Message::default() });
        }
        let Wanted { kind, name } = request.parse()?;
        let found = plugin.exports.iter().find(|e| e.name == name && e.kinds.contains(&kind));
        let missing = || Error::new(ErrorKind::NotFound, format!("there is no {kind} '{name}'"));
        Ok(found.map(|export| (export.create)(export)).ok_or_else(missing)?.into())
    })
}

/// An open component.
pub(crate) enum Served {
    Metadata(Box<dyn MetadataConnector>),
    Data(Box<dyn DataConnector>),
    Connector(Arc<dyn MetadataConnector>, Arc<dyn DataConnector>),
    Encoding(Box<dyn QueryDataEncoderFactory>),
    Spooling(Box<dyn SpoolingManager>),
    Engine(Box<dyn ExecutionPlugin>),
    Functions(Box<dyn FunctionNamespace>),
    Access(Box<dyn AccessControl>),
}

impl Served {
    pub(crate) fn connector<C: Connector>(schema_id: &str, connector: C) -> Self {
        let halves = Arc::new(Halves::new(schema_id, connector));
        Self::Connector(halves.clone(), halves)
    }

    fn dispatch(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
        match self {
            Self::Metadata(half) => metadata::dispatch(half.as_ref(), method, ctx, request),
            Self::Data(half) => data::dispatch(half.as_ref(), method, ctx, request),
            Self::Connector(metadata, data) => match method.interface() {
                Interface::Data | Interface::DataWrites => {
                    data::dispatch(data.as_ref(), method, ctx, request)
                }
                _ => metadata::dispatch(metadata.as_ref(), method, ctx, request),
            },
            Self::Encoding(factory) => encoder::dispatch(factory.as_ref(), method, ctx, request),
            Self::Spooling(manager) => spooling::dispatch(manager.as_ref(), method, ctx, request),
            Self::Engine(engine) if method.interface() == Interface::Cluster => {
                cluster::dispatch(engine.as_ref(), method, ctx, request)
            }
            Self::Engine(engine) => execution::dispatch(engine.as_ref(), method, ctx, request),
            Self::Functions(namespace) => {
                function::dispatch(namespace.as_ref(), method, ctx, request)
            }
            Self::Access(control) => access::dispatch(control.as_ref(), method, ctx, request),
        }
    }
}

const CHANGES: [&str; 5] = [
    Capability::WRITES,
    Capability::SCHEMA_DDL,
    Capability::DELETES,
    Capability::RENAMES,
    Capability::VIEWS,
];

type Open = Box<dyn Fn(&Context, &Config) -> Result<Served> + Send + Sync>;

struct ComponentObject {
    descriptor: Descriptor,
    interfaces: Vec<Interface>,
    open: Open,
    opened: OnceLock<Served>,
}

/// Creates an unopened component, which offers the interfaces of its kinds and its capabilities.
pub(crate) fn unopened(
    kinds: &[ComponentKind],
    descriptor: Descriptor,
    open: impl Fn(&Context, &Config) -> Result<Served> + Send + Sync + 'static,
) -> Object {
    // No host makes a change that is not declared. The testkit tries one, to find a connector that
    // has implemented it and forgotten to say so.
    let is_offered =
        |capability: &str| descriptor.declares(capability) || CHANGES.contains(&capability);
    let interfaces = (kinds.iter().flat_map(|kind| Interface::of_kind(*kind)))
        .filter(|(_, capability)| capability.is_none_or(is_offered))
        .map(|(interface, _)| interface)
        .chain([Interface::Component])
        .collect();
    Arc::new(ComponentObject {
        descriptor,
        interfaces,
        open: Box::new(open),
        opened: OnceLock::new(),
    })
}

/// Wraps a connector that the host's application has constructed itself as a component.
pub fn serve_connector<C: Connector>(schema_id: &str, connector: C) -> Object {
    let halves = Arc::new(Halves::new(schema_id, connector));
    unopened(ComponentKind::HALVES, C::describe(), move |_, _| {
        Ok(Served::Connector(halves.clone(), halves.clone()))
    })
}

impl ComponentObject {
    fn names_an_aggregate(&self, request: &Message) -> bool {
        let mut aggregates =
            self.descriptor.functions.iter().filter(|it| it.kind == FunctionKind::Aggregate);
        aggregates.any(|function| request.bytes.as_deref() == Some(function.name.as_bytes()))
    }
}

impl Endpoint for ComponentObject {
    fn offers(&self, interface: Interface) -> Result<bool> {
        Ok(self.interfaces.contains(&interface))
    }

    fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
        match (method, self.opened.get()) {
            _ if !self.offers(method.interface())? => Err(not_offered(method)),
            (Method::DescribeComponent, _) => Message::of(&self.descriptor),
            (Method::Open, Some(_)) => Ok(Message::default()),
            (Method::Open, None) => {
                let served = (self.open)(ctx, &request.parse()?)?;
                self.opened.get_or_init(|| served);
                Ok(Message::default())
            }
            // An engine of release 1.0 takes every function for a scalar one.
            (Method::Invoke, _) if self.names_an_aggregate(&request) => {
                Err(Error::unsupported("calling an aggregate function through this engine"))
            }
            (_, Some(served)) => served.dispatch(method, ctx, request),
            (_, None) => Err(Error::internal(format!("{} was called before open", method.name()))),
        }
    }
}

impl Remote {
    /// Returns the plugin's label, as JSON. `self` must be a plugin's root object.
    pub fn label(&self, ctx: &Context) -> Result<Bytes> {
        self.ask(Method::DescribePlugin, ctx, Message::default(), |reply| {
            Ok(reply.json.unwrap_or_default())
        })
    }

    /// Creates a new, unopened object for one of the plugin's components.
    pub fn create(&self, ctx: &Context, kind: ComponentKind, name: &str) -> Result<Remote> {
        self.ask_object(
            Method::CreateComponent,
            ctx,
            Message::of(&Wanted { kind, name: name.to_owned() })?,
        )
    }

    /// Returns the component's descriptor. `self` must be a component.
    pub fn describe(&self, ctx: &Context) -> Result<Descriptor> {
        self.ask_json(Method::DescribeComponent, ctx, Message::default())
    }

    /// Opens the component with `config`. `self` must be a component.
    pub fn open(&self, ctx: &Context, config: &Config) -> Result<()> {
        self.tell(Method::Open, ctx, Message::of(config)?)
    }
}
