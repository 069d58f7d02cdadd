//! What workers, splits and tasks cost in processor time, in a cluster on loopback.

use std::net::TcpListener;
use std::process::{Child, Command, ExitCode, Stdio};
use std::time::Duration;

use mortise_benches::{Result, Server, Targets, cpu_time, mortise, terminate};

const SECRET: &str = "-Dballista.secret=a secret for benchmarks only";
const IDLE_WORKERS: usize = 8;
const IDLE_TIME: Duration = Duration::from_secs(20);
const ROUNDS: u32 = 10;
const ORDERS: u32 = 15_000;

struct Worker(Child);

impl Drop for Worker {
    fn drop(&mut self) {
        terminate(&mut self.0);
    }
}

fn add_workers(
    workers: &mut Vec<Worker>,
    count: usize,
    coordinator: &Server,
    address: &str,
) -> Result {
    for _ in 0..count {
        let mut command: Command = mortise();
        command.args(["worker", SECRET, &format!("-Dballista.coordinator={address}")]);
        workers.push(Worker(command.stdout(Stdio::null()).spawn()?));
    }
    let active = "SELECT 1 FROM system.runtime.nodes WHERE NOT coordinator AND state = 'active'";
    while coordinator.count_rows(active, None)? < workers.len() as u64 {
        if workers.iter_mut().any(|worker| !matches!(worker.0.try_wait(), Ok(None))) {
            return Err("a worker has ended".into());
        }
        std::thread::sleep(Duration::from_millis(200));
    }
    Ok(())
}

/// The mean processor time of a query, in microseconds on the coordinator and on the worker.
fn cost(
    coordinator: &Server,
    worker: &Worker,
    rows_per_split: u32,
    partitions: u32,
) -> Result<[f64; 2]> {
    let session =
        format!("tpch.rows_per_split={rows_per_split},execution_target_partitions={partitions}");
    let used = || Result::Ok([cpu_time(coordinator.pid())?, cpu_time(worker.0.id())?]);
    let sql = "SELECT 1 FROM tpch.tiny.orders HAVING max(o_orderkey) = 60000";
    let before = used()?;
    for _ in 0..ROUNDS {
        if coordinator.count_rows_with(&session, sql)? != 1 {
            return Err("the cluster gives a wrong result".into());
        }
    }
    let after = used()?;
    Ok([0, 1].map(|node| (after[node] - before[node]).as_secs_f64() * 1e6 / f64::from(ROUNDS)))
}

fn idle_percent(coordinator: &Server) -> Result<f64> {
    let before = cpu_time(coordinator.pid())?;
    std::thread::sleep(IDLE_TIME);
    Ok((cpu_time(coordinator.pid())? - before).div_duration_f64(IDLE_TIME) * 100.0)
}

fn main() -> Result<ExitCode> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
    let listen = format!("-Dballista.listen={address}");
    let coordinator = Server::start_with(&["-Dnode.role=coordinator", SECRET, &listen])?;
    let (alone, mut workers) = (idle_percent(&coordinator)?, Vec::new());

    add_workers(&mut workers, 1, &coordinator, &address)?;
    let cost =
        |rows_per_split, partitions| cost(&coordinator, &workers[0], rows_per_split, partitions);
    cost(ORDERS, 2)?;
    let (least, by_split, by_task) = (cost(ORDERS, 2)?, cost(1, 2)?, cost(1, 202)?);
    for (index, node) in ["coordinator", "worker"].into_iter().enumerate() {
        println!(
            "a split on the {node}: {:.1} µs",
            (by_split[index] - least[index]) / f64::from(ORDERS)
        );
        println!("a task on the {node}: {:.0} µs", (by_task[index] - by_split[index]) / 200.0);
    }

    add_workers(&mut workers, IDLE_WORKERS - 1, &coordinator, &address)?;
    let each = (idle_percent(&coordinator)? - alone) / IDLE_WORKERS as f64;
    let mut targets = Targets::default();
    targets.at_most("percent of a core that an idle worker costs the coordinator", each, 0.5);
    Ok(targets.exit_code())
}
