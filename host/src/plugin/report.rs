use std::fmt;

use super::info::PluginInfo;
use crate::finding::Finding;

/// The plugins that a host has found, and the findings about them and the configuration.
///
/// It is also the error of [`HostBuilder::start`](crate::HostBuilder::start).
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Report {
    /// The plugins whose labels could be read, sorted by name.
    pub plugins: Vec<PluginInfo>,
    /// Every finding.
    pub findings: Vec<Finding>,
}

impl Report {
    /// Whether the set-up is acceptable, which it is if no finding is an error.
    pub fn is_accepted(&self) -> bool {
        !self.findings.iter().any(Finding::is_error)
    }

    /// Whether `plugin` was loaded, and no error in this report has it as its subject.
    pub fn accepts(&self, plugin: &PluginInfo) -> bool {
        let subject = plugin.described();
        plugin.loaded.is_some()
            && !self.findings.iter().any(|f| f.is_error() && f.subject == subject)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let findings: Vec<String> = self.findings.iter().map(Finding::to_string).collect();
        f.write_str(&findings.join("\n\n"))
    }
}

/// Like `Display`, because this is what a `main` that returns the report prints.
impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} plugins, {} findings\n{self}", self.plugins.len(), self.findings.len())
    }
}

impl std::error::Error for Report {}

impl From<Report> for mortise_spi::Error {
    fn from(report: Report) -> Self {
        Self::configuration(report.to_string())
    }
}
