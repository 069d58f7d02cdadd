//! A large result, spooled in each encoding, against the direct protocol. The client only downloads.

use std::process::ExitCode;

use mortise_benches::{LINEITEM_ROWS, Result, Server, Spread, Targets, cpu_time, ratio};

const SQL: &str = "SELECT * FROM tpch.sf1.lineitem";
const LINK_BITS_PER_SECOND: f64 = 1e9;
const ROUNDS: usize = 5;
/// What Trino's clients ask for first, and so what the target is held to.
const USUAL_ENCODING: &str = "json+zstd";

fn main() -> Result<ExitCode> {
    let (server, mut targets) = (Server::start()?, Targets::default());
    let check = |encoding: Option<&str>| {
        let (route, before) = (encoding.unwrap_or("direct"), cpu_time(server.pid())?);
        match server.count_rows(SQL, encoding)? {
            LINEITEM_ROWS => {}
            rows => return Err(format!("{route} gave {rows} rows").into()),
        }
        let cpu = cpu_time(server.pid())? - before;
        let megabytes = server.download(SQL, encoding)? / 1_000_000;
        println!("{route}: {megabytes} MB, for {cpu:.2?} of the server's processor time");
        Result::Ok(())
    };
    check(None)?;
    for encoding in [USUAL_ENCODING, "json+lz4", "json", "arrow+zstd", "arrow"] {
        check(Some(encoding))?;
        let spooled = || server.download(SQL, Some(encoding));
        let speed_up = ratio(ROUNDS, || server.download(SQL, None), spooled)?;
        println!("speed of spooled {encoding} over direct: {}", Spread::from(speed_up));
    }
    let limited = |encoding| server.download_at(LINK_BITS_PER_SECOND, SQL, encoding);
    let speed_up = ratio(ROUNDS, || limited(None), || limited(Some(USUAL_ENCODING)))?;
    targets.at_least(
        &format!("speed of spooled {USUAL_ENCODING} over direct, at 1 Gbit/s"),
        speed_up,
        2.5,
    );
    Ok(targets.exit_code())
}
