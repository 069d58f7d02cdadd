use std::path::PathBuf;

use mortise_spi::internal::{Interface, Remote};
use mortise_spi::{ComponentKind, Context, Descriptor, ErrorKind};
use serde::Serialize;

use crate::finding::{Code, Culprit, Finding, Subject};
use crate::plugin::label::{ComponentLabel, Label};

/// An installed plugin: its label, its location and, once it is loaded, its components.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PluginInfo {
    /// Its label.
    pub label: Label,
    /// Its library, or `None` if it is linked in.
    pub path: Option<PathBuf>,
    /// Whether this library replaces a linked-in plugin of the same name.
    pub overrides_linked: bool,
    /// The descriptions of the plugin's components, or `None` if it was not loaded.
    pub loaded: Option<Vec<ComponentInfo>>,
}

/// A loaded component's label entry, descriptor and interfaces.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ComponentInfo {
    /// Its entry in the label.
    #[serde(flatten)]
    pub label: ComponentLabel,
    /// What it offers and needs.
    pub descriptor: Descriptor,
    /// The interfaces that it offers and this host knows, each as `id/version`.
    pub interfaces: Vec<String>,
}

pub(crate) fn interface_name(interface: Interface) -> String {
    let (id, version) = interface.id();
    format!("{id}/{version}")
}

impl PluginInfo {
    pub(crate) fn new(label: Label, path: Option<PathBuf>) -> Self {
        Self { label, path, overrides_linked: false, loaded: None }
    }

    pub(crate) fn subject(&self) -> Subject {
        Subject::new(self.described(), Culprit::Plugin(self.label.name.clone()))
    }

    pub(crate) fn described(&self) -> String {
        match &self.path {
            Some(path) => format!("plugin {} ({})", self.label.name, path.display()),
            None => format!("plugin {} (linked in)", self.label.name),
        }
    }

    pub(crate) fn components(&self) -> &[ComponentInfo] {
        self.loaded.as_deref().unwrap_or_default()
    }

    /// Asks the plugin behind `root` about each component of the label.
    pub(crate) fn describe_components(&self, root: &Remote) -> Result<Vec<ComponentInfo>, Finding> {
        let ctx = Context::default();
        self.interfaces_of(root)?;
        let own = root.label(&ctx).map_err(|error| self.load_failure(&error))?;
        let differences = match Label::parse(&own, "") {
            Ok(own) => differences(&self.label, &own),
            Err(malformed) => Some(format!("gives no label of its own ({})", malformed.message)),
        };
        if let Some(difference) = differences {
            return Err(self.mismatch(&difference));
        }
        let known = self.label.components.iter().filter(|c| c.kind != ComponentKind::Unknown);
        let describe = |label: &ComponentLabel| {
            let component =
                root.create(&ctx, label.kind, &label.name).map_err(|error| match error.kind() {
                    ErrorKind::NotFound => {
                        self.mismatch(&format!("has no {} '{}'", label.kind, label.name))
                    }
                    _ => self.load_failure(&error),
                })?;
            let interfaces = self.interfaces_of(&component)?;
            let descriptor = component.describe(&ctx).map_err(|error| self.load_failure(&error))?;
            Ok(ComponentInfo { label: label.clone(), descriptor, interfaces })
        };
        known.map(describe).collect()
    }

    fn interfaces_of(&self, object: &Remote) -> Result<Vec<String>, Finding> {
        let mut offered = Vec::new();
        for interface in Interface::ALL {
            if object
                .0
                .offers(*interface)
                .map_err(|error| layout_mismatch(&self.subject(), &error))?
            {
                offered.push(interface_name(*interface));
            }
        }
        Ok(offered)
    }

    fn mismatch(&self, difference: &str) -> Finding {
        let message =
            format!("The file's label disagrees with the loaded plugin, which {difference}.");
        let help = "Reinstall the library, or have its author make label and code agree.";
        self.subject().error(Code::LabelMismatch, message, help)
    }

    fn load_failure(&self, error: &mortise_spi::Error) -> Finding {
        load_failed(&self.subject(), error.message())
    }
}

fn differences(file: &Label, loaded: &Label) -> Option<String> {
    if (&file.name, &file.version) != (&loaded.name, &loaded.version) {
        return Some(format!("is {} {}", loaded.name, loaded.version));
    }
    (file.components != loaded.components)
        .then(|| "has other components or schema versions".to_owned())
}

pub(crate) fn load_failed(subject: &Subject, cause: &str) -> Finding {
    let help = "Remove the cause that it names, or report this to the plugin's author.";
    subject.error(Code::LoadFailed, format!("It failed while loading: {cause}."), help)
}

pub(crate) fn layout_mismatch(subject: &Subject, error: &mortise_spi::Error) -> Finding {
    subject.error(
        Code::LayoutMismatch,
        format!("Its tables are not laid out like the host's: {}.", error.message()),
        "Rebuild the plugin against an unmodified mortise-spi or mortise.h.",
    )
}
