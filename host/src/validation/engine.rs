//! Chooses the engine, and checks that it has all that connectors and function namespaces need.

use std::collections::{BTreeMap, BTreeSet};

use mortise_spi::{Capability, ComponentKind, Role, SignatureType, types};

use super::{CatalogPlan, ComponentRef, Validator};
use crate::base::text::listed;
use crate::config::{Section, keys};
use crate::finding::{Code, Subject};

fn is_default(namespace: &ComponentRef<'_>) -> bool {
    namespace.info.descriptor.declares(Capability::DEFAULT_NAMESPACE)
}

impl<'a> Validator<'a> {
    pub(super) fn choose_engine(&mut self, config: &Section) -> Option<ComponentRef<'a>> {
        let forms_cluster =
            |engine: &ComponentRef<'_>| engine.info.descriptor.declares(Capability::CLUSTER);
        let mut engines = self.of_kind(ComponentKind::ExecutionPlugin);
        // The role decides between cluster and single-process engines, so that installing a cluster
        // engine does not affect a host that runs alone.
        let in_cluster = self.role != Role::Both && engines.iter().any(forms_cluster);
        engines.retain(|engine| forms_cluster(engine) == in_cluster);
        match config.values.get(keys::ENGINE).map(str::to_lowercase).as_deref() {
            Some(keys::NO_ENGINE) => None,
            Some(name) => {
                let kind = ComponentKind::ExecutionPlugin;
                let engine = self.require(kind, name, &config.subject, keys::ENGINE)?;
                if forms_cluster(&engine) && !in_cluster {
                    self.findings.push(config.subject.error(
                        Code::WrongRole,
                        format!("The engine '{name}' runs only as a coordinator and workers."),
                        format!("Set {} to coordinator or worker.", keys::ROLE),
                    ));
                }
                Some(engine)
            }
            None if engines.len() > 1 => {
                self.findings.push(config.subject.error(
                    Code::EngineNotChosen,
                    format!(
                        "There are several engines, and none is chosen: {}.",
                        listed(engines.iter().map(ComponentRef::name))
                    ),
                    format!("Set {} to one of them in config.properties.", keys::ENGINE),
                ));
                None
            }
            None => engines.first().copied(),
        }
    }

    pub(super) fn check_against_engine<'c>(
        &mut self,
        engine: ComponentRef<'a>,
        namespaces: &[ComponentRef<'a>],
        catalogs: impl Iterator<Item = &'c CatalogPlan<'c>>,
    ) {
        let offered = &engine.info.descriptor;
        let mut types: BTreeSet<&str> = match &offered.types {
            Some(types) => types.iter().map(String::as_str).collect(),
            None => types::all().collect(),
        };
        types.extend(self.check_named_types());
        let mut functions: BTreeSet<String> =
            offered.functions.iter().map(|f| f.name.clone()).collect();
        for namespace in namespaces {
            let needed = self.check_namespace(*namespace, engine);
            self.report_lack(
                &namespace.plugin.subject(),
                engine,
                "type",
                needed.difference(&types).copied(),
            );
            for function in &namespace.info.descriptor.functions {
                functions.insert(format!("{}.{}", namespace.name(), function.name));
                functions.extend(is_default(namespace).then(|| function.name.clone()));
            }
        }
        let mut defaults = namespaces.iter().filter(|namespace| is_default(namespace));
        let first = defaults.next();
        for (first, another) in defaults.filter_map(|another| Some((first?, another))) {
            self.findings.push(another.plugin.subject().error(
                Code::SeveralDefaultNamespaces,
                format!("Its namespace '{}' is the default one, and so is {}.", another.name(), first.described()),
                "Remove one of the two plugins: there can be one default namespace beside the engine's functions.",
            ));
        }
        for catalog in catalogs {
            let halves = || {
                catalog.metadata.iter().chain(&catalog.data).map(|half| &half.part.info.descriptor)
            };
            let needs = || halves().map(|descriptor| &descriptor.needs);
            let storage = halves()
                .flat_map(|half| &half.named_types)
                .flat_map(|named| types::names_in(&named.storage));
            let needed_types = needs()
                .flat_map(|needs| &needs.types)
                .map(String::as_str)
                .chain(storage.map(|name| name as &str));
            let subject = &catalog.subject;
            self.report_lack(
                subject,
                engine,
                "type",
                needed_types.filter(|name| !types.contains(name)),
            );
            let lacking = needs()
                .flat_map(|needs| &needs.functions)
                .filter(|name| !functions.contains(&name.to_lowercase()));
            self.report_lack(subject, engine, "function", lacking.map(String::as_str));
            let is_offered = |name: &str| {
                offered.operators.iter().any(|operator| operator.eq_ignore_ascii_case(name))
            };
            let lacking =
                needs().flat_map(|needs| &needs.operators).filter(|name| !is_offered(name));
            self.report_lack(subject, engine, "operator", lacking.map(String::as_str));
        }
    }

    fn report_lack<'n>(
        &mut self,
        subject: &Subject,
        engine: ComponentRef<'_>,
        what: &str,
        names: impl Iterator<Item = &'n str>,
    ) {
        let names: BTreeSet<&str> = names.collect();
        let code = match what {
            _ if names.is_empty() => return,
            "type" => Code::EngineLacksType,
            "function" => Code::EngineLacksFunction,
            _ => Code::EngineLacksOperator,
        };
        self.findings.push(subject.error(
            code,
            format!(
                "It needs {what}s that the engine '{}' lacks: {}.",
                engine.name(),
                listed(names)
            ),
            "Use an engine, or add a plugin, that supplies them; or remove what needs them.",
        ));
    }

    /// Returns the names of all named types.
    fn check_named_types(&mut self) -> Vec<&'a str> {
        let mut defined = BTreeMap::new();
        for part in self.parts.values() {
            for named in &part.info.descriptor.named_types {
                let (first, owner) = *defined.entry(named.name.as_str()).or_insert((named, *part));
                let owner = match types::all().any(|builtin| builtin == named.name) {
                    true => "Arrow".to_owned(),
                    false if first.storage != named.storage => owner.described(),
                    false => continue,
                };
                self.findings.push(part.plugin.subject().error(
                    Code::SignatureClash,
                    format!(
                        "It defines the type {}, which {owner} defines differently.",
                        named.name
                    ),
                    "Remove one of the two, or have the type renamed.",
                ));
            }
        }
        defined.into_keys().collect()
    }

    /// Returns the types that the namespace needs.
    fn check_namespace(
        &mut self,
        namespace: ComponentRef<'a>,
        engine: ComponentRef<'_>,
    ) -> BTreeSet<&'a str> {
        let descriptor = &namespace.info.descriptor;
        let mut needed: BTreeSet<&str> =
            descriptor.needs.types.iter().map(String::as_str).collect();
        for named in &descriptor.named_types {
            needed.extend(types::names_in(&named.storage));
        }
        let mut seen = Vec::new();
        for function in &descriptor.functions {
            let name = &function.name;
            let mut clash = |with: String| {
                let message =
                    format!("Its function {}.{name} clashes with {with}.", namespace.name());
                self.findings.push(namespace.plugin.subject().error(
                    Code::SignatureClash,
                    message,
                    "Have the plugin's author rename or remove it.",
                ));
            };
            if is_default(&namespace)
                && engine.info.descriptor.functions.iter().any(|own| own.name == *name)
            {
                clash(format!("the function {name} of the engine '{}'", engine.name()));
            }
            for signature in &function.signatures {
                let arguments: Vec<String> = signature
                    .arguments
                    .iter()
                    .map(crate::base::sql_type::signature_identity)
                    .collect();
                if seen.contains(&(name, arguments.clone())) {
                    clash("another of its overloads, which takes the same arguments".to_owned());
                }
                seen.push((name, arguments));
                for used in signature.arguments.iter().chain([&signature.returns]) {
                    match used {
                        SignatureType::Exact(field) => {
                            needed.extend(types::names_in(field.data_type()));
                            needed.extend(
                                field
                                    .extension_type_name()
                                    .filter(|name| !name.starts_with("arrow.")),
                            );
                        }
                        SignatureType::Described(words) => drop(needed.insert(words)),
                        _ => {}
                    }
                }
            }
        }
        needed
    }
}
