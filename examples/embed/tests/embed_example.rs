//! Runs the example on real libraries.

use std::process::Command;

use mortise_test_support::plugin_dir;

#[test]
fn reads_every_order_back_from_an_inline_and_a_spooled_segment() {
    let plugins =
        plugin_dir(&["mortise-plugin-tpch", "mortise-plugin-json", "mortise-plugin-filesystem"]);
    let output = Command::new(env!("CARGO_BIN_EXE_embed")).arg(plugins.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<Vec<&str>> = text.lines().map(|line| line.split(' ').collect()).collect();
    assert_eq!(lines.iter().map(|words| words[5]).collect::<Vec<_>>(), ["inline", "spooled"]);
    assert_eq!(lines.iter().map(|words| words[0].parse::<u32>().unwrap()).sum::<u32>(), 15_000);
}

#[test]
fn a_refusal_returned_from_main_is_printed_line_by_line() {
    let empty = plugin_dir(&[]);
    let output = Command::new(env!("CARGO_BIN_EXE_embed")).arg(empty.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let printed = String::from_utf8(output.stderr).unwrap();
    let lines: Vec<&str> = printed.lines().collect();
    assert_eq!(lines[0], "Error: error[component-not-found]: catalog tpch");
    assert!(lines[1].starts_with("  connector.name is 'tpch', and no accepted"), "{printed}");
    assert!(lines[2].starts_with("  help: Install the plugin"), "{printed}");
    assert_eq!(lines.last(), Some(&"(Configuration, SQLSTATE F0000)"));
}
