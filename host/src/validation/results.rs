//! Checks that every result can be encoded, and that spooling has all that it needs.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_spi::{Capability, ComponentKind, Properties, Role, types};

use super::{ComponentRef, Validator};
use crate::base::text::listed;
use crate::config::{Settings, keys};
use crate::finding::{Code, Subject};

/// How clients get spooled segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RetrievalMode {
    /// From the store, at its direct location.
    Storage,
    /// From the store, after a redirect by the coordinator.
    CoordinatorStorageRedirect,
    /// Through the coordinator.
    CoordinatorProxy,
    /// Through the node that spooled them, which is a worker or the coordinator.
    WorkerProxy,
}

pub(crate) struct SpoolingPlan<'a> {
    pub(crate) manager: ComponentRef<'a>,
    pub(crate) subject: Subject,
    /// `spooling-manager.properties` with every default, or `None` for a temporary folder.
    pub(crate) values: Option<Properties>,
    /// The secret key, or `None` if one is to be generated.
    pub(crate) key: Option<[u8; 32]>,
    pub(crate) mode: RetrievalMode,
}

/// The manager that spools to a temporary folder when none is configured.
const DEFAULT_MANAGER: &str = "filesystem";

impl<'a> Validator<'a> {
    pub(super) fn check_encodings(
        &mut self,
        encoders: &[ComponentRef<'a>],
        engine: ComponentRef<'_>,
    ) {
        let can_return = |name: &&str| {
            engine.info.descriptor.types.as_ref().is_none_or(|own| own.iter().any(|t| t == name))
        };
        for encoder in encoders {
            let Some(carried) = &encoder.info.descriptor.types else { continue };
            let lacking: Vec<&str> = types::all()
                .filter(can_return)
                .filter(|name| !carried.iter().any(|t| t == name))
                .collect();
            if !lacking.is_empty() {
                self.findings.push(encoder.plugin.subject().error(
                    Code::EncodingLacksType,
                    format!(
                        "The encoding {} cannot carry types that the engine '{}' can return: {}.",
                        encoder.name(),
                        engine.name(),
                        listed(lacking)
                    ),
                    format!(
                        "Upgrade the plugin, or set {}=false.",
                        keys::encoding_switch(encoder.name()).name
                    ),
                ));
            }
        }
    }

    pub(super) fn check_spooling(
        &mut self,
        settings: &Settings,
        config: &Properties,
    ) -> Option<SpoolingPlan<'a>> {
        let subject = &settings.config.subject;
        let demanded = config.boolean(keys::SPOOLING).ok();
        let key = config.get(keys::SECRET_KEY).and_then(|text| self.check_key(text, subject));
        if demanded == Some(true) && config.get(keys::SECRET_KEY).is_none() {
            self.findings.push(subject.error(
                Code::SpoolingKeyMissing,
                format!("{} is true, and there is no secret key.", keys::SPOOLING),
                format!("Set {} to the output of `openssl rand -base64 32`.", keys::SECRET_KEY),
            ));
        }
        let (manager, values) = match &settings.spooling {
            Some(section) => {
                let (kind, declared) =
                    (ComponentKind::SpoolingManager, &settings.declared_for_spooling);
                self.check_chosen(kind, keys::spooling_manager(), section, declared)
                    .map(|(manager, values)| (manager, Some(values)))?
            }
            None if demanded == Some(true) => {
                self.findings.push(subject.error(
                    Code::SpoolingManagerMissing,
                    format!("{} is true, and no spooling manager is configured.", keys::SPOOLING),
                    format!("Add spooling-manager.properties with {}={DEFAULT_MANAGER} and fs.location.", keys::MANAGER),
                ));
                return None;
            }
            None => (self.part(ComponentKind::SpoolingManager, DEFAULT_MANAGER)?, None),
        };
        if demanded == Some(false) {
            return None;
        }
        let is_direct = manager
            .info
            .descriptor
            .enables(Capability::DIRECT_LOCATION, values.as_ref().unwrap_or(&Properties::new()));
        let mode = match config.get(keys::RETRIEVAL_MODE) {
            Some("STORAGE") => RetrievalMode::Storage,
            Some("COORDINATOR_STORAGE_REDIRECT") => RetrievalMode::CoordinatorStorageRedirect,
            Some("WORKER_PROXY") => RetrievalMode::WorkerProxy,
            None if is_direct => RetrievalMode::Storage,
            _ => RetrievalMode::CoordinatorProxy,
        };
        if mode == RetrievalMode::WorkerProxy {
            self.check_worker_proxy(config, demanded, subject);
        } else if mode != RetrievalMode::CoordinatorProxy && !is_direct {
            self.findings.push(subject.error(
                Code::RetrievalModeUnsupported,
                format!("The retrieval mode sends clients to the store, but as configured, {} gives no direct locations.", manager.described()),
                format!("Set {}=COORDINATOR_PROXY, or spool to an object store.", keys::RETRIEVAL_MODE),
            ));
        }
        let subject =
            settings.spooling.as_ref().map_or(subject, |section| &section.subject).clone();
        Some(SpoolingPlan { manager, subject, values, key, mode })
    }

    fn check_worker_proxy(
        &mut self,
        config: &Properties,
        demanded: Option<bool>,
        subject: &Subject,
    ) {
        if self.role == Role::Both {
            self.findings.push(subject.error(
                Code::RetrievalModeUnsupported,
                "The retrieval mode sends clients to workers, and this process is not part of a cluster.",
                format!("Set {}=COORDINATOR_PROXY, or set {}.", keys::RETRIEVAL_MODE, keys::ROLE),
            ));
        } else if demanded.is_none() && config.get(keys::SECRET_KEY).is_none() {
            self.findings.push(subject.error(
                Code::SpoolingKeyMissing,
                "The retrieval mode sends clients to workers, and there is no secret key to share with them.",
                format!("Set {} to one output of `openssl rand -base64 32` on every node.", keys::SECRET_KEY),
            ));
        }
    }

    fn check_key(&mut self, text: &str, subject: &Subject) -> Option<[u8; 32]> {
        let key = BASE64_STANDARD.decode(text.trim()).ok().and_then(|bytes| bytes.try_into().ok());
        if key.is_none() {
            let message =
                format!("{} must be 32 bytes in base64, and its value is not.", keys::SECRET_KEY);
            self.findings.push(subject.error(
                Code::InvalidProperty,
                message,
                "Use the output of `openssl rand -base64 32`.",
            ));
        }
        key
    }
}
