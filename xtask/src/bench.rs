//! Runs the programs of `benches/src/bin`, optimized, on optimized libraries.

use std::process::Command;

use crate::cargo::{self, Profile, root};
use crate::{Result, bindings, dist};

const PEERS: &str = "mortise-benches/peers";
const CLUSTER: &str = "cluster";

pub fn run(wanted: &[&str]) -> Result {
    let mut known = Vec::new();
    for entry in root().join("benches/src/bin").read_dir()? {
        known.extend(entry?.path().file_stem().map(|name| name.to_string_lossy().into_owned()));
    }
    known.sort_by_key(|name| (name == CLUSTER, name.clone()));
    if let Some(unknown) = wanted.iter().find(|name| !known.iter().any(|known| known == *name)) {
        return Err(
            format!("there is no benchmark '{unknown}'; there are: {}", known.join(", ")).into()
        );
    }
    let built = dist::lay_out_with(Profile::Release, &["--features", PEERS])?;
    if wanted.is_empty() || wanted.contains(&"hosts") {
        bindings::lay_out(Profile::Release)?;
    }
    let mut missed = Vec::new();
    for name in known.iter().filter(|name| wanted.is_empty() || wanted.contains(&name.as_str())) {
        println!("\n# {name}");
        // Only this one gets the cluster's engine, which would count towards the others' figures.
        if name == CLUSTER {
            dist::lay_out_with(
                Profile::Release,
                &["--features", &format!("{PEERS},mortise-cli/cluster")],
            )?;
        }
        if cargo::run(Command::new(&built.artifacts[name]).env("MORTISE_DIST", &built.dir)).is_err()
        {
            missed.push(name.as_str());
        }
    }
    if missed.is_empty() {
        Ok(())
    } else {
        Err(format!("failed or missed a target: {}", missed.join(", ")).into())
    }
}
