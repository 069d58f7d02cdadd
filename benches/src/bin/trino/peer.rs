//! A real Trino server on loopback.

use std::fs::{self, File};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use mortise_benches::Result;
use tempfile::TempDir;

/// Trino's recommended options, with a heap that is small, so as not to inflate its memory.
const JVM_OPTIONS: [&str; 10] = [
    "-server",
    "-Xmx1G",
    "-XX:+UseG1GC",
    "-XX:G1HeapRegionSize=32M",
    "-XX:+ExplicitGCInvokesConcurrent",
    "-XX:ReservedCodeCacheSize=256M",
    "-XX:+EnableDynamicAgentLoading",
    "-Djdk.attach.allowAttachSelf=true",
    "-Djdk.nio.maxCachedBufferSize=2000000",
    "--enable-native-access=ALL-UNNAMED",
];

/// The same column names and types as our `tpch` connector has.
const CATALOG: &str =
    "connector.name=tpch\ntpch.column-naming=STANDARD\ntpch.double-type-mapping=DECIMAL\n";

pub struct Trino {
    process: Child,
    pub url: String,
    folder: TempDir,
}

/// That of `JAVA_HOME`, or else the one on the path.
pub fn java() -> Command {
    let home = std::env::var_os("JAVA_HOME").map(PathBuf::from);
    Command::new(home.map_or("java".into(), |home| home.join("bin/java")))
}

impl Trino {
    pub fn start(installation: &Path) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let url = format!("http://127.0.0.1:{port}");
        let config = [
            "node.environment=benchmark",
            "node.bind-ip=127.0.0.1",
            "node.internal-address=127.0.0.1",
            "http-server.log.enabled=false",
            &format!("http-server.http.port={port}"),
            &format!("discovery.uri={url}"),
            &format!("plugin.dir={}", installation.join("plugin").display()),
        ];
        fs::create_dir_all(folder.path().join("etc/catalog"))?;
        fs::write(folder.path().join("etc/catalog/tpch.properties"), CATALOG)?;
        fs::write(folder.path().join("etc/config.properties"), config.join("\n"))?;
        let log = File::create(folder.path().join("log"))?;
        let process = java()
            .current_dir(&folder)
            .args(JVM_OPTIONS)
            .args(["-Dconfig=etc/config.properties", "-cp"])
            .arg(installation.join("lib/*"))
            .arg("io.trino.server.TrinoServer")
            .stdout(log.try_clone()?)
            .stderr(log)
            .spawn()?;
        Self { process, url, folder }.started()
    }

    fn started(mut self) -> Result<Self> {
        let deadline = Instant::now() + Duration::from_secs(180);
        loop {
            let log = fs::read_to_string(self.folder.path().join("log"))?;
            if log.contains("SERVER STARTED") {
                return Ok(self);
            }
            if self.process.try_wait()?.is_some() || Instant::now() > deadline {
                let advice = "Trino did not start. It needs Java 24 or later: set JAVA_HOME.";
                eprintln!("{log}");
                return Err(advice.into());
            }
            std::thread::sleep(Duration::from_millis(200));
        }
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }
}

impl Drop for Trino {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
