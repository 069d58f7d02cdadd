//! The 22 TPC-H queries on Parquet at scale 1: the engine and the `files` connector as loaded
//! libraries, against DuckDB and DataFusion reading the same files themselves.
//!
//! Arguments such as `q09` choose queries, and `duckdb`, `datafusion` and `s3` choose comparisons.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use mortise_benches::peers::{DuckDb, S3Server};
use mortise_benches::tpch::{
    TABLES, agree, collect, compare_queries, read_parquet, session_in, session_of, with_files,
    write_tables,
};
use mortise_benches::{Comparison, Result, Spread, Targets, ratio, time};
use mortise_host::SqlSession;
use object_store::aws::AmazonS3Builder;

const ROUNDS: usize = 7;
const S3_ROUNDS: usize = 3;
const S3_DELAY: Duration = Duration::from_millis(20);

fn datafusion() -> SessionContext {
    let mut config = SessionConfig::new();
    // As in our engine, and as the queries need to give exact sums.
    config.options_mut().sql_parser.parse_float_as_decimal = true;
    SessionContext::new_with_config(config)
}

fn against_datafusion(
    mut session: SqlSession,
    peer: &SessionContext,
    location: &str,
    rounds: usize,
) -> Result<(Comparison, Spread)> {
    let runtime = tokio::runtime::Runtime::new()?;
    for name in TABLES {
        let file = format!("{location}/{name}.parquet");
        runtime.block_on(peer.register_parquet(name, file, ParquetReadOptions::default()))?;
    }
    compare_queries(|sql| {
        let theirs =
            || runtime.block_on(async { Result::Ok(peer.sql(sql).await?.collect().await?) });
        if !agree(&collect(&mut session, sql)?, &theirs()?, |_| 0.0)? {
            return Err("it gives other rows than in DataFusion".into());
        }
        ratio(rounds, || collect(&mut session, sql), theirs)
    })
}

fn against_duckdb(folder: &Path) -> Result<Comparison> {
    let (mut session, mut duckdb) = (session_in(folder)?, DuckDb::start()?);
    for name in TABLES {
        let file = DuckDb::literal(&folder.join(format!("{name}.parquet")));
        duckdb.run(&format!("CREATE VIEW {name} AS FROM {file}"))?;
    }
    let saved = folder.with_file_name("result.parquet");
    let (total, _) = compare_queries(|sql| {
        duckdb.save(sql, &saved)?;
        // DuckDB's quotients are doubles, and ours are decimals of six places or more.
        if !agree(&collect(&mut session, sql)?, &read_parquet(&saved)?, |size| 1e-6 + size * 1e-12)?
        {
            return Err("it gives other rows than in DuckDB".into());
        }
        Comparison::of(ROUNDS, || time(|| collect(&mut session, sql)), || duckdb.run(sql))
    })?;
    Ok(total)
}

fn on_s3(folder: &Path) -> Result<Comparison> {
    let (server, location) = (S3Server::start()?, format!("s3://{}", S3Server::BUCKET));
    for file in TABLES.map(|name| format!("{name}.parquet")) {
        server.put(&file, std::fs::read(folder.join(&file))?)?;
    }
    let url = server.url_with_delay(S3_DELAY)?;
    let session = session_of(&with_files(&[
        ("files.location", &location),
        ("s3.endpoint", &url),
        ("s3.region", "us-east-1"),
        ("s3.path-style-access", "true"),
        ("s3.aws-access-key", S3Server::KEY),
        ("s3.aws-secret-key", S3Server::KEY),
    ]))?;
    let store = (AmazonS3Builder::new().with_endpoint(url).with_allow_http(true))
        .with_bucket_name(S3Server::BUCKET)
        .with_access_key_id(S3Server::KEY)
        .with_secret_access_key(S3Server::KEY);
    let peer = datafusion();
    peer.register_object_store(
        ObjectStoreUrl::parse(&location)?.as_ref(),
        Arc::new(store.build()?),
    );
    Ok(against_datafusion(session, &peer, &location, S3_ROUNDS)?.0)
}

fn main() -> Result<ExitCode> {
    let (scratch, mut targets) = (tempfile::tempdir()?, Targets::default());
    let folder = scratch.path().join("tables");
    std::fs::create_dir(&folder)?;
    write_tables(&folder)?;
    let named: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('q')).collect();
    let is_chosen = |name| named.is_empty() || named.iter().any(|chosen| chosen == name);

    if is_chosen("duckdb") {
        targets.at_most("time of all queries, over DuckDB's", against_duckdb(&folder)?, 1.2);
    }
    if is_chosen("datafusion") {
        let (session, location) = (session_in(&folder)?, folder.to_string_lossy());
        let (total, worst) = against_datafusion(session, &datafusion(), &location, ROUNDS)?;
        targets.at_most("time of all queries, over DataFusion's", total, 1.0);
        targets.at_most("time of the worst query, over DataFusion's", worst, 1.15);
    }
    if is_chosen("s3") {
        targets.at_most("time of all queries on S3, over DataFusion's", on_s3(&folder)?, 1.1);
    }
    Ok(targets.exit_code())
}
