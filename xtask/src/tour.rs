//! The framework's main job, with only what that needs: no engine, and so no DataFusion.

use crate::cargo::{self, Profile, root};
use crate::show::show;
use crate::{Result, dist};

const MORTISE: &str = "target/tour/bin/mortise";
const PLUGINS: &str = "target/tour/plugins";
const MISMATCHED: &str = "target/tour/mismatched";

pub fn run() -> Result {
    let packages = [
        "mortise-cli",
        "mortise-plugin-tpch",
        "ledger-metadata",
        "ledger-data",
        "ledger-data-next",
    ];
    // This build is done once and reads three rows, so only its own speed matters.
    let mut selection = vec![
        "--no-default-features",
        "--config=profile.dev.incremental=false",
        "--config=profile.dev.package.mortise-plugin-tpch.opt-level=0",
    ];
    selection.extend(packages.into_iter().flat_map(|name| ["--package", name]));
    let built = cargo::build(Profile::Debug, &selection)?;
    let install = |folder: &str, names: &[&str]| {
        dist::install(&root().join(folder), names.iter().map(|name| &built[*name]))
    };
    install("target/tour/bin", &["mortise"])?;
    install(PLUGINS, &["mortise_plugin_tpch", "ledger_metadata", "ledger_data"])?;
    install(MISMATCHED, &["ledger_metadata", "ledger_data_next"])?;

    let validate = |folder| ["validate", "--plugin-dir", folder];
    show("Three libraries are loaded, and they fit each other", MORTISE, &validate(PLUGINS), 0)?;
    let refusal = "One is replaced by a version that no longer fits, and the set is refused";
    show(refusal, MORTISE, &validate(MISMATCHED), 1)?;
    let scan = ["scan", "tpch.tiny.nation", "--columns", "n_nationkey,n_name", "--limit", "3"];
    show("A plugin reads a table", MORTISE, &[&scan[..], &["--plugin-dir", PLUGINS]].concat(), 0)
}
