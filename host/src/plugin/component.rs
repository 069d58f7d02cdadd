use mortise_spi::internal::Remote;
use mortise_spi::{Context, Descriptor, Properties, PropertyScope, Session};

use crate::config::with_defaults;

/// A configured component, with what it declared.
#[derive(Clone)]
pub(crate) struct OpenComponent {
    pub(crate) remote: Remote,
    pub(crate) descriptor: Descriptor,
    pub(crate) config: Properties,
    pub(crate) is_isolated: bool,
}

impl OpenComponent {
    /// Whether it has the capability, as it is configured.
    pub(crate) fn can(&self, capability: &str) -> bool {
        self.descriptor.enables(capability, &self.config)
    }

    /// Returns the context to call the component with.
    pub(crate) fn context_for(&self, ctx: &Context, owner: &str) -> Context {
        ctx.with_session(self.session_for(ctx, owner))
    }

    /// A session with no credentials, and only the component's own properties: those set as
    /// `owner.NAME`, and the defaults of the rest.
    pub(crate) fn session_for(&self, ctx: &Context, owner: &str) -> Session {
        let mut session = ctx.session().clone();
        session.credentials = Properties::new();
        let own = session.properties.iter().filter_map(|(name, value)| {
            Some((name.strip_prefix(owner)?.strip_prefix('.')?, value))
        });
        session.properties =
            with_defaults(self.descriptor.properties_in(PropertyScope::Session), &own.collect());
        session
    }
}
