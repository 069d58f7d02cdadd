//! A large result, spooled in each encoding, against the direct protocol. The client only downloads.

use std::process::ExitCode;

use mortise_benches::{LINEITEM_ROWS, Result, Server, Spread, Targets, cpu_time, ratio};

const SQL: &str = "SELECT * FROM tpch.sf1.lineitem";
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
        let what = format!("speed of spooled {encoding} over direct");
        match encoding {
            USUAL_ENCODING => targets.at_least(&what, speed_up, 2.0),
            _ => println!("{what}: {}", Spread::from(speed_up)),
        }
    }
    Ok(targets.exit_code())
}
