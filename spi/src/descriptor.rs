use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::types::NamedType;
use crate::{Capability, FunctionKind, FunctionSpec, Properties, PropertyScope, PropertySpec};

/// What a component offers and needs: the facts that the host validates.
///
/// ```
/// use mortise_spi::{Capability, Descriptor, Properties};
///
/// let descriptor = Descriptor::new()
///     .with_description("The shop's orders.")
///     .with_capability(Capability::FILTER_PUSHDOWN)
///     .with_capability(Capability::new(Capability::WRITES).enabled_by(&["shop.writable"]))
///     .needing_types(["decimal128"])
///     .needing_functions(["lower"])
///     .needing_operators(["LIKE"]);
/// assert!(descriptor.declares(Capability::WRITES));
/// assert!(!descriptor.enables(Capability::WRITES, &Properties::new()));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Descriptor {
    /// One sentence for listings.
    pub description: String,
    /// The optional features that the component has.
    pub capabilities: Vec<Capability>,
    /// The component's properties, of every scope.
    pub properties: Vec<PropertySpec>,
    /// The [type names](crate::types) that an engine computes with, an encoder can encode or a
    /// connector can store. `None` means every type.
    pub types: Option<Vec<String>>,
    /// The named types that it defines.
    pub named_types: Vec<NamedType>,
    /// The functions of an engine or namespace.
    pub functions: Vec<FunctionSpec>,
    /// The operators of an engine, such as `=` and `LIKE`.
    pub operators: Vec<String>,
    /// The procedures of a metadata connector.
    pub procedures: Vec<ProcedureSpec>,
    /// The table functions of a connector.
    pub table_functions: Vec<ProcedureSpec>,
    /// What a connector [counts](crate::Context::count): one sentence for each name.
    pub metrics: BTreeMap<String, String>,
    /// What a connector needs from the engine.
    pub needs: Needs,
}

impl Descriptor {
    /// A descriptor that declares nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the description.
    #[must_use]
    pub fn with_description(mut self, description: &str) -> Self {
        self.description = description.to_owned();
        self
    }

    /// Adds a capability, such as [`Capability::WRITES`].
    #[must_use]
    pub fn with_capability(mut self, capability: impl Into<Capability>) -> Self {
        self.capabilities.push(capability.into());
        self
    }

    /// Adds a property.
    #[must_use]
    pub fn with_property(mut self, property: PropertySpec) -> Self {
        self.properties.push(property);
        self
    }

    /// Limits the component to these [type names](crate::types).
    #[must_use]
    pub fn with_types<S: Into<String>>(mut self, types: impl IntoIterator<Item = S>) -> Self {
        self.types = Some(types.into_iter().map(Into::into).collect());
        self
    }

    /// Adds a named type.
    #[must_use]
    pub fn with_named_type(mut self, named_type: NamedType) -> Self {
        self.named_types.push(named_type);
        self
    }

    /// Adds a function. An aggregate brings [`Capability::AGGREGATE_FUNCTIONS`] with it.
    #[must_use]
    pub fn with_function(mut self, function: FunctionSpec) -> Self {
        let is_aggregate = function.kind == FunctionKind::Aggregate;
        self.functions.push(function);
        if is_aggregate { self.declaring(Capability::AGGREGATE_FUNCTIONS) } else { self }
    }

    /// Adds a procedure, and with it [`Capability::PROCEDURES`].
    #[must_use]
    pub fn with_procedure(mut self, procedure: ProcedureSpec) -> Self {
        self.procedures.push(procedure);
        self.declaring(Capability::PROCEDURES)
    }

    /// Adds a table function, and with it [`Capability::TABLE_FUNCTIONS`].
    #[must_use]
    pub fn with_table_function(mut self, function: ProcedureSpec) -> Self {
        self.table_functions.push(function);
        self.declaring(Capability::TABLE_FUNCTIONS)
    }

    /// Declares something that the connector [counts](crate::Context::count), such as `rows_fetched`.
    #[must_use]
    pub fn with_metric(mut self, name: &str, description: &str) -> Self {
        self.metrics.insert(name.to_owned(), description.to_owned());
        self
    }

    fn declaring(self, capability: &str) -> Self {
        if self.declares(capability) { self } else { self.with_capability(capability) }
    }

    /// Declares [types](crate::types) that the engine must have, or the host refuses to start.
    #[must_use]
    pub fn needing_types<S: Into<String>>(mut self, types: impl IntoIterator<Item = S>) -> Self {
        self.needs.types.extend(types.into_iter().map(Into::into));
        self
    }

    /// Declares functions that the engine must have, or the host refuses to start.
    #[must_use]
    pub fn needing_functions<S: Into<String>>(
        mut self,
        names: impl IntoIterator<Item = S>,
    ) -> Self {
        self.needs.functions.extend(names.into_iter().map(Into::into));
        self
    }

    /// Declares operators that the engine must have, or the host refuses to start.
    #[must_use]
    pub fn needing_operators<S: Into<String>>(
        mut self,
        names: impl IntoIterator<Item = S>,
    ) -> Self {
        self.needs.operators.extend(names.into_iter().map(Into::into));
        self
    }

    /// Whether the component declares `capability`, even if configuration can switch it off.
    pub fn declares(&self, capability: &str) -> bool {
        self.capabilities.iter().any(|declared| declared.name == capability)
    }

    /// Whether the component has `capability` under this configuration.
    pub fn enables(&self, capability: &str, config: &Properties) -> bool {
        let is_on = |switch: &String| config.boolean(switch).unwrap_or(false);
        self.capabilities.iter().any(|declared| {
            declared.name == capability
                && (declared.enabled_by.is_empty() || declared.enabled_by.iter().any(is_on))
        })
    }

    /// Returns the component's properties that have `scope`.
    pub fn properties_in(&self, scope: PropertyScope) -> impl Iterator<Item = &PropertySpec> {
        self.properties.iter().filter(move |property| property.scope == scope)
    }
}

/// What a connector needs from the engine.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Needs {
    /// [Type names](crate::types).
    pub types: Vec<String>,
    /// Function names.
    pub functions: Vec<String>,
    /// Operators.
    pub operators: Vec<String>,
}

/// A procedure, called as `CALL catalog.schema.name(...)`, or a table function, called as
/// `TABLE(catalog.schema.name(...))`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ProcedureSpec {
    /// The procedure's schema, which by convention is `system`.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// One sentence for the user.
    pub description: String,
    /// Its arguments, in order, declared and checked like properties.
    pub arguments: Vec<PropertySpec>,
}

impl ProcedureSpec {
    /// A procedure without arguments.
    pub fn new(schema: &str, name: &str, description: &str) -> Self {
        let [schema, name, description] = [schema, name, description].map(str::to_owned);
        Self { schema, name, description, arguments: Vec::new() }
    }

    /// Adds an argument.
    #[must_use]
    pub fn with_argument(mut self, argument: PropertySpec) -> Self {
        self.arguments.push(argument);
        self
    }
}
