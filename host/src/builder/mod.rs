mod assembly;
mod facts;
mod reload;

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use mortise_spi::{Connector, Properties, PropertySpec};

use crate::catalog::CatalogParts;
use crate::config::{Section, Settings, keys};
use crate::finding::{Culprit, Finding};
use crate::host::Host;
use crate::plugin::Report;
use crate::plugin::library::{SearchPaths, discover};
use crate::plugin::process::this_program;
use crate::validation::validate;
use assembly::Assembler;
use facts::{Facts, Purpose};

/// Collects a host's plugins and configuration, and then validates or starts the host.
///
/// Without [`etc`](Self::etc) and without any catalog, the host gets the catalogs `tpch` and
/// `memory`, each only if its plugin is installed.
///
/// ```
/// use mortise_host::{Code, Host};
///
/// let builder = Host::builder().catalog("sales", [("connector.name", "absent")]);
/// let report = builder.validate();
/// assert!(!report.is_accepted());
/// assert_eq!(report.findings[0].code, Code::ComponentNotFound);
/// ```
#[derive(Clone)]
#[must_use]
pub struct HostBuilder {
    search_paths: SearchPaths,
    etc: Option<PathBuf>,
    settings: Settings,
    own_catalogs: Vec<Arc<CatalogParts>>,
    child_program: Option<PathBuf>,
    child_arguments: Vec<OsString>,
    library_cache: Option<PathBuf>,
    skip_refused: bool,
}

fn properties<K: Into<String>, V: Into<String>>(
    pairs: impl IntoIterator<Item = (K, V)>,
) -> Properties {
    pairs.into_iter().collect()
}

impl Host {
    /// Returns a builder, which is told where the host's plugins and configuration are.
    pub fn builder() -> HostBuilder {
        HostBuilder::new()
    }
}

impl HostBuilder {
    fn new() -> Self {
        Self {
            search_paths: SearchPaths {
                dirs: Vec::new(),
                trees: Vec::new(),
                files: Vec::new(),
                linked: true,
            },
            etc: None,
            settings: Settings::default(),
            own_catalogs: Vec::new(),
            child_program: this_program(),
            child_arguments: Vec::new(),
            library_cache: None,
            skip_refused: false,
        }
    }

    /// Adds every shared library directly in `dir`.
    pub fn plugin_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.search_paths.dirs.push(dir.into());
        self
    }

    /// Adds the plugins in `dir` like [`plugin_dir`](Self::plugin_dir), and also those in its direct
    /// subfolders and those with versioned names such as `libshop.so.1.0`.
    ///
    /// Among these, a library without a label is taken for a plugin's dependency, and is left alone.
    pub fn plugin_tree(mut self, dir: impl Into<PathBuf>) -> Self {
        self.search_paths.trees.push(dir.into());
        self
    }

    /// Adds one library.
    pub fn plugin_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.search_paths.files.push(file.into());
        self
    }

    /// Sets whether the plugins that are linked into this program are used. By default they are,
    /// except where a library holds a plugin of the same name.
    pub fn linked_plugins(mut self, included: bool) -> Self {
        self.search_paths.linked = included;
        self
    }

    /// Reads `config.properties`, `spooling-manager.properties`, `access-control.properties` and
    /// `catalog/*.properties` from `dir`. What is set in code wins over them.
    pub fn etc(mut self, dir: impl Into<PathBuf>) -> Self {
        self.etc = Some(dir.into());
        self
    }

    /// Sets a property of `config.properties`.
    pub fn property(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.settings.config.values.set(name, value);
        self
    }

    /// Adds a catalog. `values` are what its properties file would hold: at least `connector.name`.
    pub fn catalog<K: Into<String>, V: Into<String>>(
        mut self,
        name: &str,
        values: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        self.settings.catalogs.insert(name.to_owned(), Section::catalog(name, properties(values)));
        self
    }

    /// Adds a catalog with a connector that the application has constructed itself. The host
    /// neither configures that connector nor checks it against the engine.
    pub fn connector(mut self, catalog: &str, connector: impl Connector) -> Self {
        self.own_catalogs.push(Arc::new(CatalogParts::of_connector(catalog, catalog, connector)));
        self
    }

    /// Configures the spooling manager, with the properties of `spooling-manager.properties`.
    pub fn spooling_manager<K: Into<String>, V: Into<String>>(
        mut self,
        values: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        self.settings.spooling =
            Some(Section { values: properties(values), ..Section::named("spooling manager") });
        self
    }

    /// Configures the access control, with the properties of `access-control.properties`.
    pub fn access_control<K: Into<String>, V: Into<String>>(
        mut self,
        values: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        self.settings.access_control =
            Some(Section { values: properties(values), ..Section::named("access control") });
        self
    }

    /// Declares the application's own session properties, and its own properties in
    /// `config.properties`. The values of the latter appear in [`Host::properties`].
    pub fn declare(mut self, specs: impl IntoIterator<Item = PropertySpec>) -> Self {
        self.settings.declared.extend(specs);
        self
    }

    /// Declares the application's own properties in `spooling-manager.properties`.
    pub fn declare_for_spooling(mut self, specs: impl IntoIterator<Item = PropertySpec>) -> Self {
        self.settings.declared_for_spooling.extend(specs);
        self
    }

    /// Declares a file of the application's own in [`etc`](Self::etc), named `NAME.properties`. If
    /// it is present, its values appear in [`Host::properties`].
    pub fn declare_file(
        mut self,
        name: &str,
        specs: impl IntoIterator<Item = PropertySpec>,
    ) -> Self {
        self.settings.declared_files.insert(name.to_lowercase(), specs.into_iter().collect());
        self
    }

    /// Sets the program that child processes run: the `mortise` binary of this crate's version. An
    /// application that calls [`run_child_if_requested`](crate::run_child_if_requested) does not
    /// need this.
    ///
    /// Without child processes, a library that crashes or hangs while loading takes this process
    /// with it.
    pub fn child_program(mut self, program: impl Into<PathBuf>) -> Self {
        self.child_program = Some(program.into());
        self
    }

    /// Sets the arguments of the [`child_program`](Self::child_program), for one that needs them to
    /// reach [`run_child_if_requested`](crate::run_child_if_requested), such as an interpreter.
    pub fn child_arguments(mut self, arguments: impl IntoIterator<Item: Into<OsString>>) -> Self {
        self.child_arguments = arguments.into_iter().map(Into::into).collect();
        self
    }

    /// Keeps the private copies of libraries in `dir`, so that later starts need not make them.
    ///
    /// It suits a program that starts often. This user's processes can then change what a later
    /// start runs, so it has no effect if a lock file or trusted keys are configured. Nor has it if
    /// another user can write to `dir`. The folder is made if it is missing, and holds at most 1 GB.
    ///
    /// A copy that has loaded in a child process before, for this program and with the same environment
    /// variables, is loaded straight into this process, even if the configuration does not use it.
    pub fn library_cache(mut self, dir: impl Into<PathBuf>) -> Self {
        self.library_cache = Some(dir.into());
        self
    }

    /// Runs a plugin in a child process, as `plugin.isolated` does.
    pub fn isolate(self, plugin: &str) -> Self {
        let earlier = self.settings.config.values.get(keys::ISOLATED).unwrap_or_default();
        let all = format!("{earlier},{plugin}");
        self.property(keys::ISOLATED, all)
    }

    /// Sets whether the host starts without any plugins and catalogs that are refused, rather than
    /// fail.
    ///
    /// [`Host::report`] then has the findings. An error in the host's own configuration still stops
    /// the start.
    pub fn skip_refused(mut self, skip: bool) -> Self {
        self.skip_refused = skip;
        self
    }

    /// Reads the label of every plugin. No plugin code runs.
    #[must_use]
    pub fn list(&self) -> Report {
        discover(&self.search_paths)
    }

    /// Loads each library, in a child process if possible, and reports what its components declare.
    /// Each file is checked on its own, and not against other plugins or the catalogs.
    #[must_use]
    pub fn describe(&self) -> Report {
        self.gather(Purpose::Validate).report
    }

    /// Reports every problem that would keep [`start`](Self::start) from succeeding.
    ///
    /// If the rules pass, each configured component is opened once. Libraries run only in child
    /// processes, if there is a way to start them.
    #[must_use]
    pub fn validate(&self) -> Report {
        let strict = self.clone().skip_refused(false);
        strict
            .build(Purpose::Validate, None)
            .map_or_else(|report| report, |host| host.report().clone())
    }

    /// Validates the plugins and configuration, loads the plugins, and opens their components. On a
    /// cluster's coordinator, it also starts to listen for workers.
    pub fn start(&self) -> Result<Host, Report> {
        self.run(None)
    }

    /// Starts a new host to replace `running`, which goes on working whether or not this succeeds.
    ///
    /// The two hosts share each component whose library and configuration have not changed, the
    /// generated spooling folder and key, and the list of queries. The new host's report has a
    /// warning for each catalog that is opened again or removed. If that would discard tables which
    /// are only in memory, it fails, unless `reload.discardable-catalogs` names the catalog.
    pub fn reload(&self, running: &Host) -> Result<Host, Report> {
        self.run(Some(running))
    }

    fn run(&self, previous: Option<&Host>) -> Result<Host, Report> {
        let host = self.build(Purpose::Run, previous)?;
        let Some(refusal) = host.coordinate() else {
            return Ok(host);
        };
        let mut report = host.report().clone();
        report.findings.push(refusal);
        Err(report)
    }

    fn build(&self, purpose: Purpose, previous: Option<&Host>) -> Result<Host, Report> {
        let Facts { mut settings, runners, mut report } = self.gather(purpose);
        let Some(runners) = runners else {
            return Err(report);
        };
        let blocks = |finding: &Finding| {
            finding.is_error() && (!self.skip_refused || finding.culprit == Culprit::Configuration)
        };
        let is_blocked = report.findings.iter().any(blocks);
        let (mut plugins, mut assembler) =
            (report.plugins.clone(), Assembler::new(runners, previous));
        // Skipping a refused plugin or catalog can break another that needs it, so this repeats.
        loop {
            let (host_plan, mut findings) = validate(&plugins, &settings);
            if !is_blocked && !findings.iter().any(Finding::is_error) {
                let mut parts = assembler.assemble(&host_plan, &settings, &mut findings);
                if !findings.iter().any(Finding::is_error) {
                    parts.catalogs.extend(
                        self.own_catalogs.iter().map(|own| (own.name.clone(), own.clone())),
                    );
                    let closed = previous.map(|old| reload::closed_catalogs(&old.0, &parts));
                    let closed = closed.unwrap_or_default();
                    let loses_data = closed.iter().any(Finding::is_error);
                    report.findings.extend(findings.into_iter().chain(closed));
                    if loses_data {
                        return Err(report);
                    }
                    parts.report = report;
                    return Ok(Host(Arc::new(parts)));
                }
            }
            let before = (plugins.len(), settings.catalogs.len());
            for refusal in findings.iter().filter(|finding| self.skip_refused && finding.is_error())
            {
                plugins
                    .retain(|plugin| refusal.culprit != Culprit::Plugin(plugin.label.name.clone()));
                if let Culprit::Catalog(name) = &refusal.culprit {
                    settings.refused_catalogs.extend(settings.catalogs.remove(name));
                }
            }
            if before == (plugins.len(), settings.catalogs.len()) {
                report.findings.extend(findings);
                return Err(report);
            }
            // Keep only the refusals: the next round repeats any other finding that still applies.
            report.findings.extend(
                findings
                    .into_iter()
                    .filter(|f| f.is_error() && f.culprit != Culprit::Configuration),
            );
        }
    }
}

/// Leaves the properties out, because they may be secrets.
impl fmt::Debug for HostBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostBuilder")
            .field("search_paths", &self.search_paths)
            .field("etc", &self.etc)
            .finish_non_exhaustive()
    }
}
