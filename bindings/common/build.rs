//! Compiles the launcher, which `src/launcher.rs` carries inside the library.

use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=src/launcher.c");
    let program = PathBuf::from(std::env::var("OUT_DIR")?).join("launcher");
    let mut compiler = cc::Build::new().debug(false).get_compiler().to_command();
    let status = compiler.args(["src/launcher.c", "-s", "-ldl", "-o"]).arg(program).status()?;
    if status.success() { Ok(()) } else { Err(format!("{compiler:?} failed").into()) }
}
