use std::fmt;
use std::ops::Range;

use arrow_array::{ArrayRef, BinaryArray, RecordBatch};
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};

use crate::capability::refusal;
use crate::forwarding::with_method_list;
use crate::types::NamedType;
use crate::{Capability, Context, Result};

with_method_list!(
    /// A set of functions, which SQL calls as `namespace.function(...)`. The component's
    /// [`Descriptor`](crate::Descriptor) lists them, along with any named types.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use mortise_spi::arrow_array::{ArrayRef, RecordBatch, StringArray, cast::AsArray};
    /// use mortise_spi::arrow_schema::DataType::Utf8;
    /// use mortise_spi::*;
    ///
    /// struct Words;
    ///
    /// impl Component for Words {
    ///     fn describe() -> Descriptor {
    ///         let shout = FunctionSpec::new("shout", "The text in capitals.");
    ///         Descriptor::new().with_function(shout.with_signature(vec![Utf8.into()], Utf8))
    ///     }
    ///     fn open(_: &Context, _: &Config) -> Result<Self> {
    ///         Ok(Self)
    ///     }
    /// }
    ///
    /// impl FunctionNamespace for Words {
    ///     fn invoke(&self, _: &Context, _shout: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
    ///         let texts = arguments.column(0).as_string::<i32>().iter();
    ///         Ok(Arc::new(StringArray::from_iter(texts.map(|text| text.map(str::to_uppercase)))))
    ///     }
    /// }
    ///
    /// const EXPORT: Export = Export::functions::<Words>("words");
    /// ```
    pub trait FunctionNamespace: Send + Sync {
        /// Computes `function` for every row of `arguments`, whose columns have the types of one of
        /// its signatures. Returns one value per row, of that signature's type.
        ///
        /// NULL arguments are passed in. Constant folding is the same call with one row.
        fn invoke(
            &self,
            ctx: &Context,
            function: &str,
            arguments: &RecordBatch,
        ) -> Result<ArrayRef>;

        /// Returns the state of an [aggregate](FunctionSpec::aggregate) for each group of rows. The
        /// groups follow each other and cover `arguments`. One may be empty, and NULLs are passed in.
        ///
        /// A state is any bytes. It must say which overload made it, if that matters later. It may
        /// travel to another worker, so its format may change only with the plugin's major version.
        fn accumulate(
            &self,
            _ctx: &Context,
            _function: &str,
            _arguments: &RecordBatch,
            _groups: &[Range<usize>],
        ) -> Result<BinaryArray> {
            Err(refusal(Capability::AGGREGATE_FUNCTIONS))
        }

        /// Merges each group of states into one. No group is empty.
        ///
        /// The result must not depend on how the rows were divided, or on their order.
        fn merge(
            &self,
            _ctx: &Context,
            _function: &str,
            _states: &BinaryArray,
            _groups: &[Range<usize>],
        ) -> Result<BinaryArray> {
            Err(refusal(Capability::AGGREGATE_FUNCTIONS))
        }

        /// Returns the aggregate's value for each state, in the type of its signature.
        fn finish(
            &self,
            _ctx: &Context,
            _function: &str,
            _states: &BinaryArray,
        ) -> Result<ArrayRef> {
            Err(refusal(Capability::AGGREGATE_FUNCTIONS))
        }
    }
);

/// Whether a function is a scalar, aggregate, window or table function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FunctionKind {
    /// One value for each row.
    #[default]
    Scalar,
    /// One value for each group.
    Aggregate,
    /// One value for each row, from its window.
    Window,
    /// A table.
    Table,
    /// A kind from a later release.
    #[serde(other)]
    Unknown,
}

impl fmt::Display for FunctionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A function and its overloads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FunctionSpec {
    /// Its name, in lower case.
    pub name: String,
    /// How it is called.
    #[serde(default)]
    pub kind: FunctionKind,
    /// One sentence for the user.
    #[serde(default)]
    pub description: String,
    /// Whether equal arguments give equal results within one query. Only then may an engine fold a
    /// call with constant arguments.
    #[serde(default)]
    pub deterministic: bool,
    /// Its overloads.
    #[serde(default)]
    pub signatures: Vec<Signature>,
}

impl FunctionSpec {
    /// A deterministic scalar function with no overload yet.
    pub fn new(name: &str, description: &str) -> Self {
        let (name, description) = (name.to_owned(), description.to_owned());
        Self {
            name,
            kind: FunctionKind::Scalar,
            description,
            deterministic: true,
            signatures: Vec::new(),
        }
    }

    /// Adds an overload.
    #[must_use]
    pub fn with_signature(
        mut self,
        arguments: Vec<SignatureType>,
        returns: impl Into<SignatureType>,
    ) -> Self {
        self.signatures.push(Signature { arguments, variadic: false, returns: returns.into() });
        self
    }

    /// Makes it an aggregate, which a namespace computes with
    /// [`accumulate`](FunctionNamespace::accumulate), `merge` and `finish`.
    #[must_use]
    pub fn aggregate(mut self) -> Self {
        self.kind = FunctionKind::Aggregate;
        self
    }

    /// Marks the function as not deterministic, so that no call is folded into a constant.
    #[must_use]
    pub fn non_deterministic(mut self) -> Self {
        self.deterministic = false;
        self
    }
}

/// One overload of a function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Signature {
    /// The types of its arguments.
    pub arguments: Vec<SignatureType>,
    /// Whether the last argument may be repeated.
    #[serde(default)]
    pub variadic: bool,
    /// The type of its result.
    pub returns: SignatureType,
}

/// The type of an argument or a result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SignatureType {
    /// One Arrow type or named type. The field's name is ignored.
    Exact(#[serde(with = "crate::field_json::field")] Field),
    /// A set of types in words, such as `any`. Only an engine's own functions may use this.
    Described(String),
}

impl From<DataType> for SignatureType {
    fn from(data_type: DataType) -> Self {
        Self::Exact(Field::new("", data_type, true))
    }
}

impl From<&NamedType> for SignatureType {
    fn from(named_type: &NamedType) -> Self {
        Self::Exact(named_type.field(""))
    }
}
