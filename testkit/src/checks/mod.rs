mod access;
mod connector;
mod encoder;
mod engine;
mod functions;
mod spooling;

use std::fmt;

use mortise_spi::ComponentKind;

use crate::harness::Harness;
use crate::outcome::Verdict;

const BY_KIND: [(ComponentKind, &[Check]); 6] = [
    (ComponentKind::MetadataConnector, connector::CHECKS),
    (ComponentKind::QueryDataEncoder, encoder::CHECKS),
    (ComponentKind::SpoolingManager, spooling::CHECKS),
    (ComponentKind::ExecutionPlugin, engine::CHECKS),
    (ComponentKind::FunctionNamespace, functions::CHECKS),
    (ComponentKind::AccessControl, access::CHECKS),
];

/// A test of one rule that a component must follow.
pub struct Check {
    name: &'static str,
    description: &'static str,
    run: fn(&Harness<'_>) -> Verdict,
}

const fn check(
    name: &'static str,
    run: fn(&Harness<'_>) -> Verdict,
    description: &'static str,
) -> Check {
    Check { name, description, run }
}

impl Check {
    /// Lists every check, in the order in which they run.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        BY_KIND.into_iter().flat_map(|(_, checks)| checks)
    }

    pub(crate) fn of_kind(kind: ComponentKind) -> &'static [Self] {
        BY_KIND.into_iter().find(|(own, _)| *own == kind).map_or(&[], |(_, checks)| checks)
    }

    /// Returns the check's name, such as `connector.abort`, which stays the same in later releases.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Returns the rule that the check tests, in one sentence.
    pub fn description(&self) -> &'static str {
        self.description
    }

    pub(crate) fn run(&self, harness: &Harness<'_>) -> Verdict {
        (self.run)(harness)
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
