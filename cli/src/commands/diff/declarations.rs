//! Reports the components, capabilities, types, functions and properties that were added, removed
//! or changed.

use std::collections::{BTreeMap, BTreeSet};

use mortise_host::PluginInfo;
use mortise_spi::{Capability, Descriptor, FunctionSpec, PropertySpec, SignatureType, types};

use super::Comparison;

fn components(plugin: &PluginInfo) -> BTreeMap<String, &Descriptor> {
    plugin
        .loaded
        .iter()
        .flatten()
        .map(|c| (format!("{} {}", c.label.kind, c.label.name), &c.descriptor))
        .collect()
}

/// Describes each thing that a component offers. Removing one is a breaking change.
fn offers(descriptor: &Descriptor) -> BTreeSet<String> {
    let types =
        descriptor.types.clone().unwrap_or_else(|| types::all().map(str::to_owned).collect());
    let capabilities = descriptor
        .capabilities
        .iter()
        .filter(|c| !is_demand(c))
        .map(|c| format!("the capability {}", c.name));
    let procedures = descriptor.procedures.iter().map(|it| ("procedure", it));
    let functions = descriptor.table_functions.iter().map(|it| ("table function", it));
    let procedures = procedures.chain(functions).map(|(kind, procedure)| {
        let arguments: Vec<String> = procedure
            .arguments
            .iter()
            .filter(|a| a.required)
            .map(|a| format!("{} {}", a.name, a.value_type))
            .collect();
        format!("the {kind} {}.{}({})", procedure.schema, procedure.name, arguments.join(", "))
    });
    (capabilities.chain(procedures))
        .chain(types.iter().map(|name| format!("the type {name}")))
        .chain(
            descriptor
                .named_types
                .iter()
                .map(|named| format!("the type {} over {}", named.name, named.storage)),
        )
        .chain(descriptor.metrics.keys().map(|name| format!("the metric {name}")))
        .chain(descriptor.operators.iter().map(|name| format!("the operator {name}")))
        .chain(descriptor.functions.iter().flat_map(overloads))
        .collect()
}

fn is_demand(capability: &Capability) -> bool {
    capability.required || capability.name == Capability::SINGLE_PROCESS
}

/// Describes each thing that a component needs. Adding one is a breaking change.
fn demands(descriptor: &Descriptor) -> BTreeSet<String> {
    let needs = &descriptor.needs;
    let kinds =
        [("type", &needs.types), ("function", &needs.functions), ("operator", &needs.operators)];
    let needed = kinds.into_iter().flat_map(|(kind, names)| {
        names.iter().map(move |name| format!("the engine's {kind} {name}"))
    });
    needed
        .chain(
            descriptor
                .capabilities
                .iter()
                .filter(|c| is_demand(c))
                .map(|c| format!("the capability {}", c.name)),
        )
        .collect()
}

fn overloads(function: &FunctionSpec) -> Vec<String> {
    let shown = |of: &SignatureType| match of {
        SignatureType::Exact(field) => {
            field.extension_type_name().map_or_else(|| field.data_type().to_string(), str::to_owned)
        }
        SignatureType::Described(words) => words.clone(),
        other => format!("{other:?}"),
    };
    let what = format!(
        "the {}{} function {}",
        if function.deterministic { "" } else { "non-deterministic " },
        function.kind,
        function.name
    );
    let each = function.signatures.iter().map(|signature| {
        let arguments: Vec<String> = signature
            .arguments
            .iter()
            .map(shown)
            .chain(signature.variadic.then(|| "...".to_owned()))
            .collect();
        format!("{what}({}) -> {}", arguments.join(", "), shown(&signature.returns))
    });
    each.chain(function.signatures.is_empty().then(|| what.clone())).collect()
}

fn requirements(plugin: &PluginInfo) -> BTreeSet<String> {
    let others = plugin
        .label
        .requires
        .iter()
        .map(|other| format!("plugin {} {}", other.name, other.version));
    others.chain(plugin.label.requires_host.iter().map(|range| format!("host {range}"))).collect()
}

impl Comparison {
    pub(super) fn compare_declarations(&mut self, old: &PluginInfo, new: &PluginInfo) {
        if old.label.name != new.label.name {
            self.add(
                true,
                "plugin",
                format!("its name changes from {} to {}", old.label.name, new.label.name),
            );
        }
        if new.label.version < old.label.version {
            self.add(false, "plugin", "the new library has the lower version".to_owned());
        }
        // Whether these are met depends on the installation, so validation checks that.
        for required in requirements(new).difference(&requirements(old)) {
            self.add(
                false,
                "plugin",
                format!("it now requires {required}; check that with --etc or --plugin-dir"),
            );
        }
        let (before, after) = (components(old), components(new));
        for name in after.keys().filter(|name| !before.contains_key(*name)) {
            self.add(false, name, "it is new".to_owned());
        }
        for (name, old) in before {
            let Some(new) = after.get(&name) else {
                self.add(true, &name, "it is removed".to_owned());
                continue;
            };
            let ((offered, offers), (demanded, demands)) =
                ((offers(old), offers(new)), (demands(old), demands(new)));
            offered
                .difference(&offers)
                .for_each(|item| self.add(true, &name, format!("{item} is removed")));
            demands
                .difference(&demanded)
                .for_each(|item| self.add(true, &name, format!("it now needs {item}")));
            offers
                .difference(&offered)
                .for_each(|item| self.add(false, &name, format!("{item} is new")));
            self.compare_properties(&name, old, new);
        }
    }

    fn compare_properties(&mut self, subject: &str, old: &Descriptor, new: &Descriptor) {
        let find = |among: &Descriptor, spec: &PropertySpec| {
            among.properties_in(spec.scope).find(|other| other.name == spec.name).cloned()
        };
        let is_demanded = |spec: &PropertySpec| spec.required && spec.default.is_none();
        let mut report = |breaks, spec: &PropertySpec, what: &str| {
            self.add(breaks, subject, format!("the {} property {} {what}", spec.scope, spec.name))
        };
        for spec in new.properties.iter().filter(|spec| find(old, spec).is_none()) {
            report(
                is_demanded(spec),
                spec,
                if is_demanded(spec) { "is new, and must be set" } else { "is new" },
            );
        }
        for spec in &old.properties {
            let Some(now) = find(new, spec) else {
                report(true, spec, "is removed");
                continue;
            };
            if now.value_type != spec.value_type {
                report(
                    true,
                    spec,
                    &format!("changes its type from {} to {}", spec.value_type, now.value_type),
                );
            } else if is_narrower(spec, &now) {
                report(true, spec, "allows fewer values");
            }
            if is_demanded(&now) && !is_demanded(spec) {
                report(true, spec, "must now be set");
            }
            if now.role != spec.role && now.role != mortise_spi::Role::Both {
                report(true, spec, &format!("is now only for the {}", now.role));
            }
            if now.default != spec.default {
                let show = |of: &PropertySpec| {
                    of.default
                        .clone()
                        .filter(|_| !spec.secret && !now.secret)
                        .unwrap_or("(none shown)".to_owned())
                };
                report(
                    false,
                    spec,
                    &format!("changes its default from {} to {}", show(spec), show(&now)),
                );
            }
        }
    }
}

/// Whether some value that `old` allows is refused by `new`.
fn is_narrower(old: &PropertySpec, new: &PropertySpec) -> bool {
    if !old.choices.is_empty() {
        return old.choices.iter().any(|choice| new.check(choice).is_err());
    }
    let tightens = |before: &Option<String>, after: &Option<String>| match before {
        Some(limit) => new.check(limit).is_err(),
        None => after.is_some(),
    };
    !new.choices.is_empty() || tightens(&old.min, &new.min) || tightens(&old.max, &new.max)
}
