//! Translates between the SPI's traits and calls of a single form: a [`Method`] that takes a
//! [`Message`] and returns one.
//!
//! Each file has both directions for one trait: a function that serves the trait as an
//! [`Endpoint`], and the trait implemented for [`Remote`]. So any transport for an `Endpoint`,
//! whether the C ABI or a socket, works for every trait.

mod access;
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

/// An object that is called with messages, through the ABI's interfaces.
pub trait Endpoint: Send + Sync {
    /// Returns whether the object offers `interface`. Fails if the interface's struct is malformed.
    fn offers(&self, interface: Interface) -> Result<bool>;

    /// Calls one function of one of the object's interfaces.
    fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message>;

    /// Returns the name of the plugin that implements the object, unless the object is local.
    fn plugin(&self) -> Option<&str> {
        None
    }

    /// Returns whether the process that holds the object is still running.
    fn is_alive(&self) -> bool {
        true
    }
}

/// A shared [`Endpoint`].
pub type Object = Arc<dyn Endpoint>;

type Dispatch<T> = fn(&T, Method, &Context, Message) -> Result<Message>;

/// Wraps `value` as an object that offers `interfaces`, and passes each call to `dispatch`.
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

/// A wrapper that implements each of the SPI's traits by calling an [`Endpoint`].
#[derive(Clone)]
pub struct Remote(pub Object);

impl Remote {
    /// Calls `method` and parses the reply with `read`. A malformed reply is blamed on the plugin.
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

    fn tell_if_offered(&self, method: Method, ctx: &Context) -> Result<()> {
        match self.0.offers(method.interface())? {
            true => self.tell(method, ctx, Message::default()),
            false => Ok(()),
        }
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
