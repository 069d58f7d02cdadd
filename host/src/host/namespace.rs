//! A function namespace as an engine gets it.

use std::ops::Range;

use mortise_spi::arrow_array::{ArrayRef, BinaryArray, RecordBatch};
use mortise_spi::internal::forward_every_method;
use mortise_spi::{Context, Error, FunctionKind, FunctionNamespace, Result};

use crate::plugin::OpenComponent;

pub(super) struct Namespace {
    pub(super) name: String,
    pub(super) opened: OpenComponent,
}

impl Namespace {
    fn context(&self, ctx: &Context) -> Context {
        self.opened.context_for(ctx, &self.name)
    }
}

forward_every_method!(
    impl FunctionNamespace for Namespace {
        fn invoke(&self, ctx: &Context, function: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
            // An engine of release 1.0 takes every function for a scalar one.
            let mut declared = self.opened.descriptor.functions.iter();
            if declared.any(|it| it.name == function && it.kind == FunctionKind::Aggregate) {
                return Err(Error::unsupported("calling an aggregate function through this engine"));
            }
            self.opened.remote.invoke(&self.context(ctx), function, arguments)
        }

        fn accumulate(
            &self,
            ctx: &Context,
            function: &str,
            arguments: &RecordBatch,
            groups: &[Range<usize>],
        ) -> Result<BinaryArray> {
            self.opened.remote.accumulate(&self.context(ctx), function, arguments, groups)
        }

        fn merge(
            &self,
            ctx: &Context,
            function: &str,
            states: &BinaryArray,
            groups: &[Range<usize>],
        ) -> Result<BinaryArray> {
            self.opened.remote.merge(&self.context(ctx), function, states, groups)
        }

        fn finish(&self, ctx: &Context, function: &str, states: &BinaryArray) -> Result<ArrayRef> {
            self.opened.remote.finish(&self.context(ctx), function, states)
        }
    }
);
