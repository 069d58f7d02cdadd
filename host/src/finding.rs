use std::fmt;

use serde::{Deserialize, Serialize};

use crate::base::text::printable;

macro_rules! codes {
    ($($variant:ident $id:literal $doc:literal,)+) => {
        /// Which rule a [`Finding`] comes from. A code never changes its meaning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Code { $(#[doc = $doc] #[serde(rename = $id)] $variant,)+ }

        impl Code {
            /// Every code of this release.
            pub const ALL: &[Code] = &[$(Self::$variant),+];

            /// The code as it is printed.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $id),+ }
            }
        }
    };
}

codes! {
    FileUnreadable "file-unreadable" "A library or plugin folder cannot be read.",
    NotALibrary "not-a-library" "The file is not a shared library.",
    TruncatedLibrary "truncated-library" "The file is shorter than its headers say.",
    WrongPlatform "wrong-platform" "The library is for another CPU or operating system.",
    NoLabel "no-label" "The library is not a Mortise plugin.",
    BadLabel "bad-label" "The label cannot be understood.",
    NewerAbi "newer-abi" "The plugin needs a later ABI or label format.",
    WorldWritable "world-writable" "Every user can replace the library.",
    NotTrusted "not-trusted" "Neither the lock file nor a trusted key vouches for the library.",
    MissingDependency "missing-dependency" "A library that the plugin needs is not installed.",
    MissingSymbol "missing-symbol" "A symbol or symbol version that the plugin needs is absent.",
    LayoutMismatch "layout-mismatch" "A table of the plugin is not laid out like the host's.",
    LoadCrashed "load-crashed" "Loading the plugin ended its process.",
    LoadTimedOut "load-timed-out" "Loading the plugin did not finish in time.",
    LoadFailed "load-failed" "The plugin reported an error while loading.",
    AbortsOnPanic "aborts-on-panic" "A panic in the plugin would end the host. A warning.",
    DuplicatePlugin "duplicate-plugin" "Two plugins have one name.",
    DuplicateComponent "duplicate-component" "Two components of one kind have one name.",
    LabelMismatch "label-mismatch" "The label disagrees with the loaded plugin.",
    MissingInterface "missing-interface" "A component lacks the interface of its kind or of a capability.",
    UnknownCapability "unknown-capability" "A component requires a capability that this host does not know.",
    UnknownKind "unknown-kind" "A component is of a kind that this host does not know. A warning.",
    PluginRequired "plugin-required" "Another plugin is needed, or another version of it.",
    HostRequired "host-required" "Another version of the host is needed.",
    ComponentNotFound "component-not-found" "The configuration names something that no plugin supplies.",
    DataHalfMissing "data-half-missing" "A metadata connector has no data connector.",
    UnlistedDataCatalog "unlisted-data-catalog" "No metadata catalog lists a data catalog.",
    NoCommonVersion "no-common-version" "The halves share no version of split, table handle or write handle.",
    OneSidedCapability "one-sided-capability" "Only one half promises writes or pushdown.",
    EngineLacksType "engine-lacks-type" "A component needs a type that the engine lacks.",
    EngineLacksFunction "engine-lacks-function" "A connector needs a function that the engine lacks.",
    EngineLacksOperator "engine-lacks-operator" "A connector needs an operator that the engine lacks.",
    SeveralDefaultNamespaces "several-default-namespaces" "More than one function namespace is the default.",
    SignatureClash "signature-clash" "Two functions or types would answer to one name.",
    EngineNotChosen "engine-not-chosen" "There are several engines and none is chosen.",
    BadConfigFile "bad-config-file" "A configuration file cannot be read or understood.",
    UnknownProperty "unknown-property" "Nothing uses a property.",
    MissingProperty "missing-property" "A required property is not set.",
    InvalidProperty "invalid-property" "A value is not of its property's type.",
    PropertyOutOfRange "property-out-of-range" "A value is outside its property's range.",
    InvalidDefault "invalid-default" "A property's default fails its own type or range.",
    WrongRole "wrong-role" "A property is set on a role that does not use it.",
    SessionPropertyNotOnWorker "session-property-not-on-worker" "The data half lacks a session property meant for workers.",
    DuplicateEncoding "duplicate-encoding" "Two encoders have one id.",
    EncodingLacksType "encoding-lacks-type" "An enabled encoding cannot carry a type that the engine can return.",
    SpoolingManagerMissing "spooling-manager-missing" "Spooling is on without a manager.",
    SpoolingKeyMissing "spooling-key-missing" "Spooling is on without a secret key.",
    RetrievalModeUnsupported "retrieval-mode-unsupported" "The spooling manager cannot serve the retrieval mode.",
    OpenFailed "open-failed" "A component refused its configuration or could not start.",
    LibrarySkipped "library-skipped" "A plugin in a plugin folder is not loaded because of its place or name. A warning.",
    UnusedFile "unused-file" "Nothing reads a properties file in the configuration folder. A warning.",
    CatalogClosed "catalog-closed" "A reload has opened a catalog again, or removed it. A warning.",
    DataWouldBeLost "data-would-be-lost" "A reload would discard tables that are only in memory.",
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// Whether a [`Finding`] is an error or a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Severity {
    /// The subject is refused.
    Error,
    /// The subject works, but an admin should know.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What must be left out for a host to start in spite of a finding.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Culprit {
    /// Nothing can be left out: the configuration itself must be corrected.
    #[default]
    Configuration,
    /// A file that never became a plugin.
    File,
    Plugin(String),
    Catalog(String),
}

/// One thing that is wrong with a set of plugins and their configuration.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The code of the rule that was broken.
    pub code: Code,
    /// Whether the subject is refused.
    pub severity: Severity,
    /// The file, plugin or catalog concerned.
    pub subject: String,
    /// The cause.
    pub message: String,
    /// The remedy.
    pub help: String,
    #[serde(skip)]
    pub(crate) culprit: Culprit,
}

/// The file, plugin or catalog that findings are about. Its methods create them.
#[derive(Clone, Debug)]
pub(crate) struct Subject {
    name: String,
    culprit: Culprit,
}

impl Subject {
    pub(crate) fn new(name: impl fmt::Display, culprit: Culprit) -> Self {
        Self { name: name.to_string(), culprit }
    }

    pub(crate) fn file(path: &std::path::Path) -> Self {
        Self::new(path.display(), Culprit::File)
    }

    pub(crate) fn error(
        &self,
        code: Code,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Finding {
        let (subject, culprit) = (self.name.clone(), self.culprit.clone());
        Finding {
            code,
            severity: Severity::Error,
            subject,
            message: message.into(),
            help: help.into(),
            culprit,
        }
    }

    pub(crate) fn warning(
        &self,
        code: Code,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Finding {
        Finding { severity: Severity::Warning, ..self.error(code, message, help) }
    }
}

impl Finding {
    /// Whether the finding is an error, which means that its subject is refused.
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// Prints three lines, in which control characters from a file or label are escaped.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [subject, message, help] =
            [&self.subject, &self.message, &self.help].map(|text| printable(text));
        write!(f, "{}[{}]: {subject}\n  {message}\n  help: {help}", self.severity, self.code)
    }
}

impl std::error::Error for Finding {}
