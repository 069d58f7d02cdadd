//! Runs the `mortise` command in front of the user.

use std::process::Command;

use crate::Result;
use crate::cargo::root;

/// Prints `title` and the command, runs it in the checkout, and checks its exit status.
pub fn show(title: &str, program: &str, arguments: &[&str], expected_status: i32) -> Result {
    let quoted = arguments
        .iter()
        .map(|word| if word.contains(' ') { format!("\"{word}\"") } else { (*word).to_owned() });
    println!("\n# {title}\n$ {program} {}", quoted.collect::<Vec<_>>().join(" "));
    let mut command = Command::new(root().join(program));
    let status = command.current_dir(root()).args(arguments).status()?;
    if status.code() == Some(expected_status) {
        Ok(())
    } else {
        Err(format!("expected exit status {expected_status}, got {status}").into())
    }
}
