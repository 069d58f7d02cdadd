//! Opens the components that a validated plan calls for.

use std::sync::Arc;

use mortise_spi::internal::{Endpoint, Interface, Remote};
use mortise_spi::{ComponentKind, Config, Context, Properties, PropertyScope};

use crate::catalog::{CatalogParts, Counters, Permissions};
use crate::cluster::Cluster;
use crate::config::{Settings, keys};
use crate::finding::{Code, Finding, Subject};
use crate::host::{Host, HostParts, ReloadState};
use crate::plugin::{Instance, OpenComponent, Report, Runner};
use crate::segments::{LimitedSpool, Spooling};
use crate::validation::{
    CatalogPlan, ComponentRef, Declarations, Declared, Half, HostPlan, SpoolingPlan,
};

pub(super) struct Assembler {
    runners: Vec<Arc<Runner>>,
    /// Instances from before a reload or from an earlier attempt, reused where they still match.
    known: Vec<Arc<Instance>>,
    used: Vec<Arc<Instance>>,
    reload_state: Arc<ReloadState>,
}

impl Assembler {
    pub(super) fn new(mut runners: Vec<Arc<Runner>>, previous: Option<&Host>) -> Self {
        let Some(Host(previous)) = previous else {
            return Self {
                runners,
                known: Vec::new(),
                used: Vec::new(),
                reload_state: Arc::default(),
            };
        };
        for runner in &mut runners {
            if let Some(same) = previous.runners.iter().find(|old| old.is_same(runner)) {
                *runner = same.clone();
            }
        }
        Self {
            runners,
            // An access control is opened anew, so that it reads its rules again.
            known: (previous.instances.iter())
                .filter(|instance| instance.kind() != ComponentKind::AccessControl)
                .cloned()
                .collect(),
            used: Vec::new(),
            reload_state: previous.reload_state.clone(),
        }
    }

    pub(super) fn assemble(
        &mut self,
        host_plan: &HostPlan<'_>,
        settings: &Settings,
        findings: &mut Vec<Finding>,
    ) -> HostParts {
        self.known.append(&mut self.used);
        let mut open_all = |parts: &[ComponentRef<'_>]| {
            let open = |part: &ComponentRef<'_>| {
                let config = Config::new(part.name(), part.config(&host_plan.config));
                (
                    part.name().to_owned(),
                    self.open(*part, config, Some(&part.plugin.subject()), findings),
                )
            };
            parts.iter().map(open).collect::<std::collections::BTreeMap<_, _>>()
        };
        let engine = open_all(host_plan.engine.as_slice()).pop_first();
        let (namespaces, encodings) =
            (open_all(&host_plan.namespaces), open_all(&host_plan.encodings));
        let on_first_use = |part: &ComponentRef<'_>| {
            let config = Config::new(part.name(), part.config(&host_plan.config));
            (part.name().to_owned(), self.open(*part, config, None, findings))
        };
        let unoffered = host_plan.unoffered.iter().map(on_first_use).collect();
        let catalogs = host_plan
            .catalogs
            .iter()
            .map(|plan| (plan.name.clone(), Arc::new(self.catalog(plan, findings))))
            .collect();
        let spooling = host_plan
            .spooling
            .as_ref()
            .map(|plan| self.spooling(plan, &host_plan.config, findings));
        let access = host_plan.access_control.as_ref().map(|plan| {
            let config = Config::new(plan.control.name(), plan.control.config(&plan.values));
            self.open(plan.control, config, Some(&plan.subject), findings)
        });

        let mut session_properties = keys::session(&host_plan.config);
        session_properties.extend(
            settings.declared.iter().filter(|spec| spec.scope == PropertyScope::Session).cloned(),
        );
        let declarations =
            Declarations::of(host_plan, spooling.as_ref().map(Spooling::fingerprint));
        HostParts {
            cluster: Cluster {
                workers: self.reload_state.workers.clone(),
                declarations: Arc::new(declarations),
                worker_wait: host_plan.config.duration(keys::WORKER_WAIT).unwrap_or_default(),
            },
            report: Report::default(),
            config: host_plan.config.clone(),
            session_properties,
            catalogs,
            engine,
            namespaces,
            encodings,
            unoffered,
            spooling,
            access: Permissions::new(access),
            runners: self.runners.clone(),
            instances: self.used.clone(),
            reload_state: self.reload_state.clone(),
        }
    }

    /// Opens the component now if there is a `subject` to report a failure on, and otherwise on its
    /// first use.
    fn open(
        &mut self,
        part: ComponentRef<'_>,
        config: Config,
        subject: Option<&Subject>,
        findings: &mut Vec<Finding>,
    ) -> OpenComponent {
        let runs_it = |runner: &&Arc<Runner>| runner.plugin.label == part.plugin.label;
        let runner = self.runners.iter().find(runs_it).expect("each plugin has a runner");
        let earlier = self
            .used
            .iter()
            .chain(&self.known)
            .find(|instance| instance.is(runner, part.info, &config));
        let instance = earlier.cloned().unwrap_or_else(|| {
            Arc::new(Instance::new(runner.clone(), part.info.clone(), config.clone()))
        });
        if let Some((subject, Err(error))) =
            subject.map(|subject| (subject, instance.opened(&Context::default())))
        {
            // A plugin's message may quote a value that it was given.
            let secrets = part.info.descriptor.properties.iter().filter(|spec| spec.secret);
            let secrets = secrets
                .filter_map(|spec| config.properties.get(&spec.name))
                .filter(|secret| !secret.is_empty());
            let cause =
                secrets.fold(error.to_string(), |text, secret| text.replace(secret, "[secret]"));
            findings.push(subject.error(
                Code::OpenFailed,
                format!(
                    "The {} '{}' cannot be opened: {cause}.",
                    part.info.label.kind,
                    part.name()
                ),
                "Correct the properties that it names, or what they point to.",
            ));
        }
        self.used.push(instance.clone());
        OpenComponent {
            remote: Remote(instance as Arc<dyn Endpoint>),
            descriptor: part.info.descriptor.clone(),
            config: config.properties,
            is_isolated: runner.is_isolated(),
        }
    }

    fn catalog(&mut self, plan: &CatalogPlan<'_>, findings: &mut Vec<Finding>) -> CatalogParts {
        let mut open = |half: &Half<'_>| {
            let config = Config::new(&half.catalog, half.part.config(&half.values));
            self.open(half.part, config, Some(&plan.subject), findings)
        };
        let metadata = plan.metadata.as_ref().map(&mut open);
        let data = plan.data.as_ref().map(|data| {
            let is_own = |own: &Half<'_>| {
                own.catalog == data.catalog && std::ptr::eq(own.part.plugin, data.part.plugin)
            };
            let is_both = |half: &&OpenComponent| {
                plan.metadata.as_ref().is_some_and(is_own)
                    && half.remote.0.offers(Interface::Data) == Ok(true)
            };
            match metadata.as_ref().filter(is_both) {
                Some(both) => {
                    OpenComponent { descriptor: data.part.info.descriptor.clone(), ..both.clone() }
                }
                None => open(data),
            }
        });
        let connector =
            plan.metadata.iter().chain(&plan.data).map(|half| half.part.name().to_owned()).next();
        let halves = metadata.iter().chain(&data);
        let metrics = halves.flat_map(|half| half.descriptor.metrics.clone()).collect();
        CatalogParts {
            declared: [&plan.metadata, &plan.data].map(|half| {
                let half = half.as_ref().filter(|half| !half.is_single_process());
                half.map(|half| Declared::of(half.part))
            }),
            credentials: Some(plan.credentials()),
            metrics: Counters::new(&plan.name, metrics),
            name: plan.name.clone(),
            connector: connector.unwrap_or_default(),
            metadata,
            data,
            agreements: plan.agreements.clone(),
        }
    }

    fn spooling(
        &mut self,
        plan: &SpoolingPlan<'_>,
        host_config: &Properties,
        findings: &mut Vec<Finding>,
    ) -> Spooling {
        let temporary = || {
            Properties::from_iter([(
                "fs.location",
                self.reload_state.spool_dir.path().to_string_lossy(),
            )])
        };
        let values = plan.values.clone().unwrap_or_else(temporary);
        let config = Config::new(plan.manager.name(), plan.manager.config(&values));
        // Most runs never spool, and need no temporary folder.
        let subject = plan.values.as_ref().map(|_| &plan.subject);
        let limit = |property| host_config.data_size(property).unwrap_or(u64::MAX);
        let manager = Arc::new(LimitedSpool {
            manager: self.open(plan.manager, config, subject, findings).remote,
            folder: plan.values.is_none().then(|| Arc::downgrade(&self.reload_state.spool_dir)),
            usage: self.reload_state.spool_usage.clone(),
            max_for_query: limit(keys::MAX_SPOOLED_BY_QUERY),
            max_in_all: limit(keys::MAX_SPOOLED),
        });
        Spooling {
            limits: manager.clone(),
            manager,
            retrieval_mode: plan.mode,
            secret_key: plan.key.unwrap_or(self.reload_state.secret_key),
            properties: values,
        }
    }
}
