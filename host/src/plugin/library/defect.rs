//! The reasons for which a file is refused before any of its code runs.

use std::env::consts::{ARCH, OS};
use std::path::Path;

use crate::finding::{Code, Finding, Subject};

/// Why a file is not a plugin for this machine.
pub(super) enum Defect {
    NotALibrary(&'static str),
    Truncated { needed: Option<u64> },
    BuiltFor(String),
    NoLabel,
}

pub(super) fn this_platform() -> String {
    format!("{ARCH}-{OS}")
}

pub(super) fn explain(defect: Defect, path: &Path, size: u64) -> Finding {
    let subject = Subject::file(path);
    match defect {
        Defect::NotALibrary(what) => subject.error(
            Code::NotALibrary,
            format!("It is {what}, not a shared library."),
            "Replace it with the plugin's library, or remove it from the plugin folder.",
        ),
        Defect::Truncated { needed } => subject.error(
            Code::TruncatedLibrary,
            match needed {
                Some(needed) => format!("It is cut short: it has {size} bytes, and its headers need {needed}."),
                None => format!("It is cut short or damaged: its headers do not fit its {size} bytes."),
            },
            "Copy or download it again.",
        ),
        Defect::BuiltFor(platform) => subject.error(
            Code::WrongPlatform,
            format!("It was built for {platform}, and this host runs on {}.", this_platform()),
            format!("Install a build of the plugin for {}.", this_platform()),
        ),
        Defect::NoLabel => subject.error(
            Code::NoLabel,
            "It is a shared library, but has no Mortise label.",
            "If a plugin depends on it, move it to a subfolder; if it is meant to be a plugin, build it \
             with export_plugin! or MORTISE_LABEL.",
        ),
    }
}
