use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Once;

use mortise_host::{Host, HostBuilder};
use mortise_spi::Result;
use serde::Deserialize;
use tracing::level_filters::LevelFilter;

use crate::server_properties::declare_properties;

/// Names a `mortise` command to run as the child, where a binding's own way does not work.
pub(crate) const CHILD_PROGRAM: &str = "MORTISE_CHILD_PROGRAM";

/// Where a host's plugins and configuration are. Each field is a method of [`HostBuilder`].
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[expect(missing_docs)]
pub struct Options {
    pub plugin_dirs: Vec<PathBuf>,
    pub plugin_trees: Vec<PathBuf>,
    pub plugin_files: Vec<PathBuf>,
    pub etc: Option<PathBuf>,
    pub properties: BTreeMap<String, String>,
    pub catalogs: BTreeMap<String, BTreeMap<String, String>>,
}

impl Options {
    /// `with_children` gives a builder the binding's way to start child processes.
    pub fn builder(
        self,
        with_children: impl FnOnce(HostBuilder) -> Result<HostBuilder>,
    ) -> Result<HostBuilder> {
        log_to_standard_error();
        let mut builder = declare_properties(Host::builder());
        builder = self.plugin_dirs.into_iter().fold(builder, HostBuilder::plugin_dir);
        builder = self.plugin_trees.into_iter().fold(builder, HostBuilder::plugin_tree);
        builder = self.plugin_files.into_iter().fold(builder, HostBuilder::plugin_file);
        builder = self.etc.into_iter().fold(builder, HostBuilder::etc);
        for (name, value) in self.properties {
            builder = builder.property(name, value);
        }
        for (name, values) in self.catalogs {
            builder = builder.catalog(&name, values);
        }
        match std::env::var_os(CHILD_PROGRAM).filter(|program| !program.is_empty()) {
            Some(program) => Ok(builder.child_program(program)),
            None => with_children(builder),
        }
    }
}

fn log_to_standard_error() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let level = std::env::var("MORTISE_LOG").ok().and_then(|level| level.parse().ok());
        let log = tracing_subscriber::fmt()
            .with_max_level(level.unwrap_or(LevelFilter::WARN))
            .with_writer(std::io::stderr)
            .with_ansi(false);
        // Each binding has its own copy of `tracing`, so this takes nothing from the application.
        let _ = tracing::subscriber::set_global_default(log.finish());
    });
}
