//! Uses Mortise catalogs in an application that has its own DataFusion `SessionContext`. It joins
//! one of the application's tables with tables of the `tpch` catalog.
//!
//! ```sh
//! cargo run --bin datafusion-context -- PLUGIN_DIR    # a folder with the tpch plugin
//! ```

use std::error::Error;
use std::process::ExitCode;

use mortise_host::Host;
use mortise_host::spi::Context;
use mortise_plugin_datafusion::datafusion::prelude::SessionContext;
use mortise_plugin_datafusion::register_catalogs;

fn main() -> ExitCode {
    let Some(plugin_dir) = std::env::args_os().nth(1) else {
        eprintln!("usage: datafusion-context PLUGIN_DIR");
        return ExitCode::from(2);
    };
    if let Err(error) = run(plugin_dir.into()) {
        eprintln!("{error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run(plugin_dir: std::path::PathBuf) -> Result<(), Box<dyn Error>> {
    // The host only supplies catalogs, so it needs no engine.
    let host = Host::builder()
        .plugin_dir(plugin_dir)
        .property("engine.name", "none")
        .catalog("tpch", [("connector.name", "tpch")])
        .start()?;

    let session = SessionContext::new();
    register_catalogs(&session, host.environment(), &Context::default())?;

    let own_table = "CREATE TABLE offices (nation varchar, staff int) \
                     AS VALUES ('FRANCE', 12), ('GERMANY', 30), ('JAPAN', 7)";
    let report = "SELECT r_name AS region, sum(staff) AS staff FROM offices \
                  JOIN tpch.tiny.nation ON nation = n_name \
                  JOIN tpch.tiny.region ON n_regionkey = r_regionkey \
                  GROUP BY r_name ORDER BY r_name";
    tokio::runtime::Runtime::new()?.block_on(async {
        session.sql(own_table).await?;
        Ok(session.sql(report).await?.show().await?)
    })
}
