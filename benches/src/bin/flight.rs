//! `lineitem` into a pyarrow table: from us by Flight SQL, and from Trino by its Python client, with
//! spooling to an S3 server. It needs Maven, and Java 24 or later.

use std::process::ExitCode;

use mortise_benches::peers::{S3Server, python_client};
use mortise_benches::{
    Comparison, LINEITEM_ROWS, Result, Server, Targets, Trino, TrinoExtra, TrinoInstallation,
};

const SCAN: &str = "SELECT * FROM tpch.sf1.lineitem";
const ROUNDS: usize = 3;

fn main() -> Result<ExitCode> {
    let buckets = tempfile::tempdir()?;
    std::fs::create_dir(buckets.path().join("spooling"))?;
    let store = S3Server::start(buckets.path())?;
    let trino = Trino::start(&TrinoInstallation::get()?, TrinoExtra::Spooling(&store))?;
    let (_server, flight_url) = Server::start_with_flight()?;
    let (mut ours, mut theirs) = (python_client(&flight_url)?, python_client(&trino.url)?);

    let expected = ours.run(SCAN)?;
    let spooled_at = || buckets.path().join("spooling").metadata()?.modified();
    let before = spooled_at()?;
    // This lets Java compile the paths of the scan.
    theirs.run(&format!("{SCAN} LIMIT 500000"))?;
    if spooled_at()? == before {
        return Err("Trino has spooled nothing".into());
    }
    let checked = |client: &mut mortise_benches::TimedProgram| {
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
