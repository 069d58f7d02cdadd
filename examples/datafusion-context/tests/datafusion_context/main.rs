//! Runs the example as a user would.

use std::process::Command;

#[test]
fn it_joins_its_own_table_with_a_catalog() {
    let plugins = mortise_test_support::plugin_dir(&["mortise-plugin-tpch"]);
    let program = env!("CARGO_BIN_EXE_datafusion-context");
    let output = Command::new(program).arg(plugins.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let table = String::from_utf8(output.stdout).unwrap().replace(' ', "");
    assert!(table.contains("|ASIA|7|\n|EUROPE|42|\n"), "{table}");
}
