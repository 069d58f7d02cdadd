//! Runs the example on real libraries.

#[test]
fn reads_every_order_back_from_an_inline_and_a_spooled_segment() {
    let plugins = mortise_test_support::plugin_dir(&[
        "mortise-plugin-tpch",
        "mortise-plugin-json",
        "mortise-plugin-filesystem",
    ]);
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_embed"))
        .arg(plugins.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<Vec<&str>> = text.lines().map(|line| line.split(' ').collect()).collect();
    assert_eq!(lines.iter().map(|words| words[5]).collect::<Vec<_>>(), ["inline", "spooled"]);
    assert_eq!(lines.iter().map(|words| words[0].parse::<u32>().unwrap()).sum::<u32>(), 15_000);
}
