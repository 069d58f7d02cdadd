//! Build tasks of the Mortise workspace
fn main() {}
