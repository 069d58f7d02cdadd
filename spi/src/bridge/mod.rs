//! The traits as calls of one shape: a [`Method`] with a [`Message`] in and a `Message` out.
//!
//! Each file has both directions for one trait: a function that serves the trait as an
//! [`Endpoint`], and the trait implemented for [`Remote`]. Whatever carries an `Endpoint`, be
//! it the C tables or a socket, carries every trait.

mod cluster;
mod component;
mod data;
mod encoder;
mod environment;
mod execution;
mod function;
mod message;
mod metadata;
mod pages;
mod spooling;

use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::abi::interfaces::{Interface, Method};
use crate::capability::CapabilityRule;
use crate::{BatchStream, Context, Error, Result};
pub use component::serve_connector;
pub(crate) use component::{Served, serve_plugin, unopened};
pub use message::Message;

/// An object as the ABI sees it.
pub trait Endpoint: Send + Sync {
    /// Whether it offers `interface`. Fails if the table is malformed.
    fn offers(&self, interface: Interface) -> Result<bool>;

    /// Calls one slot.
    fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message>;

    /// The plugin that it lives in, if that is not this side.
    fn plugin(&self) -> Option<&str> {
        None
    }

    /// Whether the process that it lives in still runs.
    fn is_alive(&self) -> bool {
        true
    }
}

/// A shared [`Endpoint`].
pub type Object = Arc<dyn Endpoint>;

type Dispatch<T> = fn(&T, Method, &Context, Message) -> Result<Message>;

/// Serves `value` under fixed interfaces.
fn serve<T: Send + Sync + 'static>(
    value: T,
    interfaces: &'static [Interface],
    dispatch: Dispatch<T>,
) -> Object {
    struct Fixed<T>(T, &'static [Interface], Dispatch<T>);

    impl<T: Send + Sync> Endpoint for Fixed<T> {
        fn offers(&self, interface: Interface) -> Result<bool> {
            Ok(self.1.contains(&interface))
        }

        fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
            self.2(&self.0, method, ctx, request)
        }
    }

    Arc::new(Fixed(value, interfaces, dispatch))
}

/// The error for a method of an absent interface: the same as the trait's default gives.
pub(crate) fn not_offered(method: Method) -> Error {
    let interface = method.interface();
    CapabilityRule::refusal_for(interface).unwrap_or_else(|| {
        Error::unsupported(format_args!("{} of {}", method.name(), interface.id().0))
    })
}

/// An [`Endpoint`] as each of the traits.
#[derive(Clone)]
pub struct Remote(pub Object);

impl Remote {
    /// Calls `method` and takes the reply apart. A malformed reply is the plugin's fault.
    fn ask<T>(
        &self,
        method: Method,
        ctx: &Context,
        request: Message,
        read: impl FnOnce(Message) -> Result<T>,
    ) -> Result<T> {
        read(self.0.call(method, ctx, request)?).map_err(|error| {
            let error = error.context(format_args!("bad reply to {}", method.name()));
            match self.0.plugin() {
                Some(plugin) => error.with_plugin(plugin),
                None => error,
            }
        })
    }

    fn tell(&self, method: Method, ctx: &Context, request: Message) -> Result<()> {
        self.0.call(method, ctx, request).map(drop)
    }

    fn ask_json<T: DeserializeOwned>(
        &self,
        method: Method,
        ctx: &Context,
        request: Message,
    ) -> Result<T> {
        self.ask(method, ctx, request, |reply| reply.parse())
    }

    fn ask_stream(&self, method: Method, ctx: &Context, request: Message) -> Result<BatchStream> {
        self.ask(method, ctx, request, |mut reply| reply.take_stream())
    }

    fn ask_object(&self, method: Method, ctx: &Context, request: Message) -> Result<Remote> {
        self.ask(method, ctx, request, |mut reply| reply.take_object())
    }
}
