//! A real Trino server on loopback, and its JDBC driver. They need Maven, and Java 24 or later in
//! `JAVA_HOME` or on the path.

use std::fs::{self, File};
use std::net::TcpListener;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::peers::S3Server;
use crate::{Result, TimedProgram, dist};

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/trino");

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

/// The files of the server and of the driver.
pub struct TrinoInstallation {
    server: PathBuf,
    driver: PathBuf,
    spooling_plugin: PathBuf,
}

impl TrinoInstallation {
    /// Fetches them, unless they are there.
    pub fn get() -> Result<Self> {
        let printed =
            Command::new(format!("{HERE}/install")).stderr(Stdio::inherit()).output()?.stdout;
        match String::from_utf8(printed)?.lines().collect::<Vec<_>>()[..] {
            [server, driver, plugin] => Ok(Self {
                server: server.into(),
                driver: driver.into(),
                spooling_plugin: plugin.into(),
            }),
            _ => Err("Trino could not be installed".into()),
        }
    }

    /// A client that runs statements. It uses the direct protocol, as Trino spools only to an object
    /// store, and no gzip, which would cost Trino processor time.
    pub fn connect(&self, url: &str) -> Result<TimedProgram> {
        let address = url.trim_start_matches("http://");
        TimedProgram::start(
            java()
                .args(["-Xmx2G", "--enable-native-access=ALL-UNNAMED", "-cp"])
                .arg(&self.driver)
                .arg(format!("{HERE}/Client.java"))
                .arg(format!("jdbc:trino://{address}?disableCompression=true")),
        )
    }
}

/// A running server, whose catalog `tpch` is Trino's own.
pub struct Trino {
    process: Child,
    /// Its address.
    pub url: String,
    folder: TempDir,
}

/// What a server has besides its own `tpch`.
#[derive(Clone, Copy)]
pub enum TrinoExtra<'a> {
    /// Nothing.
    None,
    /// Our plugin, with our `tpch` connector as the catalog `ours`.
    Mortise,
    /// Spooling to this server, from which clients download directly.
    Spooling(&'a S3Server),
}

/// That of `JAVA_HOME`, or else the one on the path.
fn java() -> Command {
    let home = std::env::var_os("JAVA_HOME").map(PathBuf::from);
    Command::new(home.map_or("java".into(), |home| home.join("bin/java")))
}

impl Trino {
    /// Starts it, and waits until it is ready.
    pub fn start(installation: &TrinoInstallation, extra: TrinoExtra) -> Result<Self> {
        let TrinoInstallation { server: installation, spooling_plugin, .. } = installation;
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
            "plugin.dir=plugin",
        ];
        let mut config = config.join("\n");
        if let TrinoExtra::Spooling(_) = extra {
            config += &format!(
                "\nprotocol.spooling.enabled=true\nprotocol.spooling.shared-secret-key={}=",
                "A".repeat(43)
            );
        }
        fs::create_dir_all(folder.path().join("etc/catalog"))?;
        fs::write(folder.path().join("etc/catalog/tpch.properties"), CATALOG)?;
        fs::write(folder.path().join("etc/config.properties"), config)?;
        fs::create_dir(folder.path().join("plugin"))?;
        for plugin in installation.join("plugin").read_dir()? {
            let plugin = plugin?;
            symlink(plugin.path(), folder.path().join("plugin").join(plugin.file_name()))?;
        }
        if let TrinoExtra::Spooling(store) = extra {
            symlink(spooling_plugin, folder.path().join("plugin/spooling"))?;
            let (url, bucket, key) = (store.url(), S3Server::BUCKET, S3Server::KEY);
            let manager = format!(
                "spooling-manager.name=filesystem\nfs.s3.enabled=true\nfs.location=s3://{bucket}/\n\
                 fs.segment.encryption=false\ns3.endpoint={url}\ns3.region=us-east-1\n\
                 s3.path-style-access=true\ns3.aws-access-key={key}\ns3.aws-secret-key={key}"
            );
            fs::write(folder.path().join("etc/spooling-manager.properties"), manager)?;
        }
        if let TrinoExtra::Mortise = extra {
            let dist = dist().canonicalize()?;
            symlink(dist.join("hosts/trino"), folder.path().join("plugin/mortise"))?;
            let catalog = "connector.name=mortise\nmortise.connector=tpch\nmortise.plugin-dir=";
            let catalog = format!("{catalog}{}", dist.join("plugins").display());
            fs::write(folder.path().join("etc/catalog/ours.properties"), catalog)?;
        }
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

    /// Its process.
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
