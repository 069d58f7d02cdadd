use crate::bridge::{Object, Served, unopened};
use crate::{
    AccessControl, Component, ComponentKind, Connector, DataConnector, ExecutionPlugin,
    FunctionNamespace, MetadataConnector, PayloadSchema, QueryDataEncoderFactory, SpoolingManager,
};

/// Makes this crate a plugin, whether it is built as a `cdylib` or linked into a host.
///
/// `name` is made of `a-z`, `0-9` and `_`. `components` lists [`Export`]s. Any further `key: value`
/// calls the method of that name on [`Plugin`].
///
/// ```
/// # use mortise_spi::*;
/// # struct Shout;
/// # impl Component for Shout { fn open(_: &Context, _: &Config) -> Result<Self> { Ok(Self) } }
/// # impl FunctionNamespace for Shout {
/// #     fn invoke(&self, _: &Context, _: &str, a: &arrow_array::RecordBatch) -> Result<arrow_array::ArrayRef> { Ok(a.column(0).clone()) }
/// # }
/// export_plugin! {
///     name: "shout",
///     components: [Export::functions::<Shout>("shout")],
///     requires_host: ">=1.0",
/// }
/// ```
#[macro_export]
macro_rules! export_plugin {
    (name: $name:literal, components: [$($export:expr),+ $(,)?] $(, $setting:ident: $value:expr)* $(,)?) => {
        const _: () = {
            use $crate::internal as __mortise;

            static PLUGIN: $crate::Plugin =
                $crate::Plugin::new($name, env!("CARGO_PKG_VERSION"), &[$($export),+])
                    .description(env!("CARGO_PKG_DESCRIPTION"))
                    $(.$setting($value))*;

            #[used]
            #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mortise"))]
            #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".mortise"))]
            static LABEL: [u8; __mortise::label_length(&PLUGIN)] = __mortise::label_bytes(&PLUGIN);

            #[unsafe(export_name = concat!("mortise_plugin_", $name))]
            unsafe extern "C" fn library_entry(
                context: *const __mortise::MortiseContext,
                reply: *mut __mortise::MortiseMessage,
            ) -> __mortise::MortiseStatus {
                // SAFETY: the host keeps the contract of `MortiseEntry`.
                unsafe { __mortise::serve_entry(&PLUGIN, &LABEL, true, context, reply) }
            }

            unsafe extern "C" fn linked_entry(
                context: *const __mortise::MortiseContext,
                reply: *mut __mortise::MortiseMessage,
            ) -> __mortise::MortiseStatus {
                // SAFETY: the host keeps the contract of `MortiseEntry`.
                unsafe { __mortise::serve_entry(&PLUGIN, &LABEL, false, context, reply) }
            }

            __mortise::inventory::submit! {
                // SAFETY: `serve_entry` keeps the ABI.
                unsafe { __mortise::LinkedPlugin::new(&LABEL, linked_entry) }
            }
        };
    };
}

/// A plugin's name, version, requirements and components, from which its label is written.
/// [`export_plugin!`] creates it.
#[derive(Debug)]
pub struct Plugin {
    pub(crate) name: &'static str,
    pub(crate) version: &'static str,
    pub(crate) description: &'static str,
    pub(crate) requires_host: Option<&'static str>,
    pub(crate) requires: &'static [(&'static str, &'static str)],
    pub(crate) exports: &'static [Export],
}

impl Plugin {
    #[doc(hidden)]
    pub const fn new(
        name: &'static str,
        version: &'static str,
        exports: &'static [Export],
    ) -> Self {
        Self { name, version, description: "", requires_host: None, requires: &[], exports }
    }

    /// Sets the plugin's version, which by default is the crate's.
    #[must_use]
    pub const fn version(self, version: &'static str) -> Self {
        Self { version, ..self }
    }

    /// Sets the plugin's description, which by default is the crate's.
    #[must_use]
    pub const fn description(self, description: &'static str) -> Self {
        Self { description, ..self }
    }

    /// Requires the host's version to be in this range, such as `>=1.2`.
    #[must_use]
    pub const fn requires_host(self, range: &'static str) -> Self {
        Self { requires_host: Some(range), ..self }
    }

    /// Requires other plugins to be installed, each given as a name and a range of versions.
    #[must_use]
    pub const fn requires(self, plugins: &'static [(&'static str, &'static str)]) -> Self {
        Self { requires: plugins, ..self }
    }
}

/// One component in [`export_plugin!`]: a type, the trait that it is used as, and a name.
///
/// A name is made of `a-z`, `0-9`, `_`, `-`, `+` and `.`.
#[derive(Clone, Copy, Debug)]
pub struct Export {
    pub(crate) name: &'static str,
    pub(crate) kinds: &'static [ComponentKind],
    pub(crate) schemas: Schemas,
    pub(crate) create: fn(&Export) -> Object,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Schemas {
    Listed(&'static [PayloadSchema]),
    /// Splits and both handles use the component's name as their schema id, and this version.
    Uniform(&'static str),
}

/// An export of `$type` as the trait behind `Served::$served`.
macro_rules! export_of {
    ($type:ty, $name:expr, $kind:ident, $served:ident, $schemas:expr) => {
        Self {
            name: $name,
            kinds: &[ComponentKind::$kind],
            schemas: Schemas::Listed($schemas),
            create: |export| {
                unopened(export.kinds, <$type>::describe(), |ctx, config| {
                    Ok(Served::$served(Box::new(<$type>::open(ctx, config)?)))
                })
            },
        }
    };
}

impl Export {
    /// Exports both halves of a connector. A catalog chooses it with `connector.name`.
    pub const fn connector<C: Connector>(name: &'static str) -> Self {
        Self {
            name,
            kinds: ComponentKind::HALVES,
            schemas: Schemas::Uniform(C::SCHEMA_VERSION),
            create: |export| {
                let name = export.name;
                unopened(export.kinds, C::describe(), move |ctx, config| {
                    Ok(Served::connector(name, C::open(ctx, config)?))
                })
            },
        }
    }

    /// Exports a metadata half. `writes` lists every version of split and handle that it can write.
    pub const fn metadata_connector<C: Component + MetadataConnector>(
        name: &'static str,
        writes: &'static [PayloadSchema],
    ) -> Self {
        export_of!(C, name, MetadataConnector, Metadata, writes)
    }

    /// Exports a data half, which pairs with the metadata half of the same name. `reads` lists the
    /// ranges of versions of split and handle that it can read.
    pub const fn data_connector<C: Component + DataConnector>(
        name: &'static str,
        reads: &'static [PayloadSchema],
    ) -> Self {
        export_of!(C, name, DataConnector, Data, reads)
    }

    /// Exports an encoding, under the id that clients ask for.
    pub const fn encoder<C: Component + QueryDataEncoderFactory>(id: &'static str) -> Self {
        export_of!(C, id, QueryDataEncoder, Encoding, &[])
    }

    /// Exports a spooling manager, which is chosen with `spooling-manager.name`.
    pub const fn spooling_manager<C: Component + SpoolingManager>(name: &'static str) -> Self {
        export_of!(C, name, SpoolingManager, Spooling, &[])
    }

    /// Exports an engine, which is chosen with `engine.name`.
    pub const fn engine<C: Component + ExecutionPlugin>(name: &'static str) -> Self {
        export_of!(C, name, ExecutionPlugin, Engine, &[])
    }

    /// Exports a namespace of functions and named types.
    pub const fn functions<C: Component + FunctionNamespace>(namespace: &'static str) -> Self {
        export_of!(C, namespace, FunctionNamespace, Functions, &[])
    }

    /// Exports an access control, which is chosen with `access-control.name`.
    pub const fn access_control<C: Component + AccessControl>(name: &'static str) -> Self {
        export_of!(C, name, AccessControl, Access, &[])
    }
}
