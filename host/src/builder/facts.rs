//! Gathers the inputs of validation: configuration, labels and descriptors.

use std::sync::Arc;

use mortise_spi::{Context, Properties};
use mortise_sync::parallel;

use super::{HostBuilder, properties};
use crate::config::{Section, Settings, keys, read_etc};
use crate::finding::{Code, Culprit, Subject};
use crate::plugin::library::Trust;
use crate::plugin::process::{ChildProgram, Limits};
use crate::plugin::{ChildSetup, PluginInfo, Report, Runner};
use crate::validation::lenient;

const DEFAULT_CATALOGS: [&str; 2] = ["tpch", "memory"];

impl HostBuilder {
    /// Reads the configuration and the labels, and asks each plugin about itself.
    pub(super) fn gather(&self, purpose: Purpose) -> Facts {
        let mut report = self.list();
        let settings = self.read_settings(&mut report);
        let config = lenient(&settings.config.values);
        let children = self.child_setup(&config);
        let isolated: Vec<&str> = keys::items(config.get(keys::ISOLATED)).collect();
        let trust =
            Trust::from_config(&config, self.library_cache.as_deref(), &settings.config.subject);
        let mut blockers = trust.as_ref().err().into_iter().cloned().collect::<Vec<_>>();
        if children.is_none() && !isolated.is_empty() {
            blockers.push(settings.config.subject.error(
                Code::MissingProperty,
                format!("{} is set, and this program cannot start child processes.", keys::ISOLATED),
                "Call mortise_host::run_child_if_requested() first in main, or name a child_program.",
            ));
        }
        // If the trust or isolation settings cannot be applied, no plugin code may run.
        let Some(trust) = trust.ok().filter(|_| blockers.is_empty()).map(Arc::new) else {
            report.findings.extend(blockers);
            return Facts { settings, runners: None, report };
        };

        let runner_of = |plugin: &PluginInfo| {
            let only_tried = purpose == Purpose::Validate && plugin.path.is_some();
            let isolation = children
                .clone()
                .filter(|_| only_tried || isolated.contains(&plugin.label.name.as_str()));
            Arc::new(Runner::new(plugin.clone(), trust.clone(), isolation))
        };
        let runners: Vec<Arc<Runner>> = report.plugins.iter().map(runner_of).collect();
        let describe = move |_: &Context, runner: Arc<Runner>| {
            let answer = runner.describe_components(children.as_ref());
            if purpose == Purpose::Validate {
                runner.release_library();
            }
            Ok([Ok(answer)])
        };
        let threads = config
            .integer(keys::CONCURRENCY)
            .map_or(1, |threads| threads as usize)
            .clamp(2, 8)
            .min(runners.len());
        let mut answers = parallel::ordered(
            &Context::default(),
            runners.clone().into_iter().map(Ok),
            threads,
            1,
            describe,
        );
        for plugin in &mut report.plugins {
            match answers.next() {
                Some(Ok(Ok(components))) => plugin.loaded = Some(components),
                Some(Ok(Err(finding))) => report.findings.push(finding),
                failed => {
                    let cause = failed
                        .and_then(Result::err)
                        .map_or("an earlier plugin did".to_owned(), |e| e.to_string());
                    report.findings.push(crate::plugin::load_failed(&plugin.subject(), &cause));
                }
            }
        }
        Facts { settings, runners: Some(runners), report }
    }

    fn read_settings(&self, report: &mut Report) -> Settings {
        let mut settings = self
            .etc
            .as_ref()
            .map(|etc| read_etc(etc, &self.settings, &mut report.findings))
            .unwrap_or_default();
        settings.overlay(&self.settings);
        if self.etc.is_none() && settings.catalogs.is_empty() && self.own_catalogs.is_empty() {
            let is_installed = |name: &&str| {
                report.plugins.iter().flat_map(|p| &p.label.components).any(|c| c.name == *name)
            };
            for name in DEFAULT_CATALOGS.into_iter().filter(is_installed) {
                settings.catalogs.insert(
                    name.to_owned(),
                    Section::catalog(name, properties([(keys::CONNECTOR, name)])),
                );
            }
        }
        for (index, own) in self.own_catalogs.iter().enumerate() {
            let name = &own.name;
            let is_taken = settings.catalogs.contains_key(name)
                || self.own_catalogs[..index].iter().any(|other| other.name == *name);
            if is_taken || !crate::validation::is_catalog_name(name) {
                report.findings.push(Subject::new(format!("catalog {name}"), Culprit::Configuration).error(
                    Code::BadConfigFile,
                    "The name that the application gives its connector is taken, or cannot be a catalog's.",
                    "Choose another, of a-z, 0-9, _ and -.",
                ));
            }
        }
        settings
    }

    fn child_setup(&self, config: &Properties) -> Option<ChildSetup> {
        Some(ChildSetup {
            program: ChildProgram {
                path: self.child_program.clone()?,
                arguments: self.child_arguments.clone(),
            },
            start_timeout: config.duration(keys::START_TIMEOUT).ok()?,
            limits: Limits {
                load_timeout: config.duration(keys::LOAD_TIMEOUT).ok()?,
                call_timeout: config.duration(keys::CALL_TIMEOUT).ok()?,
                cancel_timeout: config.duration(keys::CANCEL_TIMEOUT).ok()?,
                max_memory: config.data_size(keys::MAX_MEMORY).ok(),
            },
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Validate,
    Run,
}

pub(super) struct Facts {
    pub(super) settings: Settings,
    /// One for each plugin of the report, or `None` if no plugin may run.
    pub(super) runners: Option<Vec<Arc<Runner>>>,
    pub(super) report: Report,
}
