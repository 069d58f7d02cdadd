//! Makes it a compile error to leave a trait method out of a type that forwards the trait.
//!
//! Optional methods have a default that refuses the call. A forwarder that inherited the default
//! would compile, and would then hide the method of every plugin behind it.

/// Gives each trait that is declared in `with_method_list!` a struct with one field per method.
pub trait MethodList {
    /// The struct with one field per method.
    type Methods;
}

/// Declares a trait as it is written, so that `forward_every_method!` can check its forwarders.
macro_rules! with_method_list {
    (@list
        $(#[$doc:meta])* pub trait $name:ident: Send + Sync {
            $($(#[$about:meta])* fn $method:ident $arguments:tt -> $result:ty $($default:block)? $(;)?)*
        }
    ) => {
        const _: () = {
            #[allow(missing_docs, missing_debug_implementations, unnameable_types)]
            #[allow(clippy::exhaustive_structs)]
            pub struct ForwardedMethods { $(pub $method: ()),* }

            #[doc(hidden)]
            impl $crate::forwarding::MethodList for dyn $name {
                type Methods = ForwardedMethods;
            }
        };
    };
    ($($declaration:tt)*) => {
        $($declaration)*
        $crate::forwarding::with_method_list!(@list $($declaration)*);
    };
}
pub(crate) use with_method_list;

/// Implements a trait as it is written, and fails to compile unless that names every method.
///
/// For the Mortise crates. It is not a stable interface, and a plugin must not use it: a later
/// release may add methods.
///
/// ```
/// # use mortise_spi::*;
/// struct Logged(Box<dyn DataConnector>);
///
/// internal::forward_every_method!(
///     impl DataConnector for Logged {
///         fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
///             self.0.read(ctx, request)
///         }
///         fn write(&self, ctx: &Context, to: &Envelope, rows: BatchStream) -> Result<Vec<Fragment>> {
///             self.0.write(ctx, to, rows)
///         }
///         fn begin_query(&self, ctx: &Context) -> Result<()> { self.0.begin_query(ctx) }
///         fn end_query(&self, ctx: &Context) -> Result<()> { self.0.end_query(ctx) }
///     }
/// );
/// ```
///
/// Without `write`, the error is "missing field `write` in initializer of `ForwardedMethods`":
///
/// ```compile_fail,E0063
/// # use mortise_spi::*;
/// struct Logged(Box<dyn DataConnector>);
///
/// internal::forward_every_method!(
///     impl DataConnector for Logged {
///         fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
///             self.0.read(ctx, request)
///         }
///         fn begin_query(&self, ctx: &Context) -> Result<()> { self.0.begin_query(ctx) }
///         fn end_query(&self, ctx: &Context) -> Result<()> { self.0.end_query(ctx) }
///     }
/// );
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __forward_every_method {
    (
        impl $(<$parameter:ident: $bound:ident>)? $name:ident for $forwarder:ty {
            $($(#[$about:meta])* fn $method:ident $arguments:tt -> $result:ty $body:block)*
        }
    ) => {
        impl $(<$parameter: $bound>)? $name for $forwarder {
            $($(#[$about])* fn $method $arguments -> $result $body)*
        }

        const _: () = {
            type Methods = <dyn $name as $crate::internal::MethodList>::Methods;
            let _ = Methods { $($method: ()),* };
        };
    };
}
