//! Builds everything, and shows each kind of plugin at work.

use crate::cargo::{Profile, root};
use crate::show::show;
use crate::{Result, dist};

const QUERY: &str = "SELECT n_name, sum(o_totalprice) AS revenue FROM orders \
JOIN customer ON o_custkey = c_custkey JOIN nation ON c_nationkey = n_nationkey \
GROUP BY n_name ORDER BY revenue DESC LIMIT 5";

pub fn run() -> Result {
    let built = dist::lay_out(Profile::Debug)?;
    dist::install(
        &root().join("target/demo"),
        ["ledger_metadata", "ledger_data_next"].map(|name| &built.artifacts[name]),
    )?;

    step("The plugins, from their labels alone", 0, &["list"])?;
    step("Each is loaded in a child process, and held to every rule", 0, &["validate"])?;
    step(
        "A connector whose halves do not fit is refused",
        1,
        &["validate", "--plugin-dir", "target/demo"],
    )?;
    let scan = [
        "scan",
        "tpch.tiny.nation",
        "--columns",
        "n_nationkey,n_name",
        "--limit",
        "5",
        "--encoding",
        "json+zstd",
        "--spool",
    ];
    step("A table goes through connector, encoder and spooling manager, and back", 0, &scan)?;
    step(
        "SQL runs with the engine as one more library",
        0,
        &["query", "--catalog", "tpch", "--schema", "tiny", QUERY],
    )
}

fn step(title: &str, expected: i32, arguments: &[&str]) -> Result {
    let plugins: &[&str] = if arguments.contains(&"--plugin-dir") {
        &[]
    } else {
        &["--plugin-dir", "target/dist/plugins"]
    };
    let arguments = [&["--no-builtins"], plugins, arguments].concat();
    show(title, "target/dist/bin/mortise", &arguments, expected)
}
