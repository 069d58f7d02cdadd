//! `lineitem` into a pyarrow table: from us by Flight SQL, and from Trino by its Python client, with
//! spooling to an S3 server. It needs Maven, and Java 24 or later.

use std::process::ExitCode;

use mortise_benches::peers::{S3Server, python_client};
use mortise_benches::{
    Comparison, LINEITEM_ROWS, Result, Server, Targets, TimedProgram, Trino, TrinoExtra,
    TrinoInstallation,
};

const SCAN: &str = "SELECT * FROM tpch.sf1.lineitem";
const ROUNDS: usize = 3;

fn main() -> Result<ExitCode> {
    let store = S3Server::start()?;
    let trino = Trino::start(&TrinoInstallation::get()?, TrinoExtra::Spooling(&store))?;
    let (_server, flight_url) = Server::start_with_flight()?;
    let (mut ours, mut theirs) = (python_client(&flight_url)?, python_client(&trino.url)?);

    let expected = ours.run(SCAN)?;
    // This lets Java compile the paths of the scan.
    theirs.run(&format!("{SCAN} LIMIT 500000"))?;
    let checked = |client: &mut TimedProgram| {
        let answer = client.run(SCAN)?;
        if (answer.rows, answer.checksum) != (LINEITEM_ROWS, expected.checksum) {
            return Err("the servers give different rows".into());
        }
        Ok(answer.elapsed)
    };
    let speed_up = Comparison::of(ROUNDS, || checked(&mut theirs), || checked(&mut ours))?;
    let mut targets = Targets::default();
    targets.at_least("speed by Flight SQL, over that of Trino and its client", speed_up, 20.0);
    Ok(targets.exit_code())
}
